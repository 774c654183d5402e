from tests.differential import generates
from tests.differential.elements import counted_keys, timeout


def _element(d):
    return d.pick("a", "b") if d.chance(0.6) else d.member()


def _end(d):
    return d.pick("LEFT", "RIGHT")


@generates("LPUSH", "RPUSH", weight=4)
@generates("LPUSHX", "RPUSHX")
def push(d):
    return d.key("list"), d.several(lambda: _element(d), high=6)


@generates("LPOP", "RPOP")
def pop(d):
    return d.key("list"), d.maybe(d.integer(-1, 4))


@generates("LLEN")
def llen(d):
    return d.key("list")


@generates("LINDEX")
def lindex(d):
    return d.key("list"), d.integer()


@generates("LSET", "LREM", weight=2)
def number_and_element(d):
    return d.key("list"), d.integer(-4, 4), _element(d)


@generates("LINSERT")
def linsert(d):
    return d.key("list"), d.pick("BEFORE", "AFTER"), _element(d), d.member()


@generates("LRANGE", weight=3)
@generates("LTRIM")
def span(d):
    return d.key("list"), d.integer(), d.integer()


@generates("LPOS", weight=3)
def lpos(d):
    options = ("RANK", d.integer(-3, 3)), ("COUNT", d.integer(-1, 4)), ("MAXLEN", d.integer(-1))
    return d.key("list"), _element(d), d.options(*options, p=0.5)


@generates("RPOPLPUSH", "LMOVE")
@generates("BRPOPLPUSH", "BLMOVE", in_multi=True)
def move(d):
    ends = (_end(d), _end(d)) if "LMOVE" in d.command else None
    return d.key("list"), d.key("list"), ends, timeout(d) if d.command[0] == "B" else None


@generates("BLPOP", "BRPOP", in_multi=True)
def blocking_pop(d):
    return d.several(lambda: d.key("list")), timeout(d)


@generates("LMPOP")
@generates("BLMPOP", in_multi=True)
def multi_pop(d):
    wait = timeout(d) if d.command == "BLMPOP" else None
    return wait, counted_keys(d, "list"), _end(d), d.maybe("COUNT", d.integer(0, 4))
