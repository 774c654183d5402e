from tests.differential import exact, generates, same_shape, unordered
from tests.differential.arguments import flatten
from tests.differential.elements import counted_keys, sample_is_from, scan_options, scanned
from tests.differential.wire import Error


def in_an_intset_s_order(ours, theirs, request=None):
    return exact(ours, theirs)


def _integers_key(d):
    return f"{d.prefix}:integers{d.randrange(2)}"


@generates("SADD", weight=6)
@generates("SREM", "SMISMEMBER")
def members(d):
    return d.key("set"), d.several(d.member, high=6)


@generates("SISMEMBER")
def sismember(d):
    return d.key("set"), d.member()


@generates("SMOVE", weight=2)
def smove(d):
    return d.key("set"), d.key("set"), d.member()


@generates("SCARD", "SMEMBERS", check=unordered)
def key_only(d):
    return d.key("set")


@generates("SADD", mutate=False)
def integers(d):
    return _integers_key(d), d.several(lambda: d.pick(d.randint(-9, 9), d.randrange(2**63)))


@generates(
    "SMEMBERS", "SINTER", "SUNION", "SDIFF", check=in_an_intset_s_order, mutate=False, weight=0.5
)
def integers_come_in_order(d):
    return _integers_key(d), None if d.command == "SMEMBERS" else _integers_key(d)


@generates("SINTER", "SUNION", "SDIFF", check=unordered)
@generates("SINTERSTORE", "SUNIONSTORE", "SDIFFSTORE")
def algebra(d):
    return d.several(lambda: d.key("set"))


@generates("SINTERCARD", weight=2)
def sintercard(d):
    return counted_keys(d, "set"), d.maybe("LIMIT", d.integer(-1, 3))


def _pop_the_same(ours, theirs, request, replies):
    if not isinstance(replies[0], Error) and replies[0] not in (None, []):
        mine, others = map(flatten, replies)
        if set(mine) != set(others):
            theirs.call("SADD", request[1], *others)
            assert theirs.call("SREM", request[1], *mine) == len(mine)


@generates("SPOP", check=same_shape, then=_pop_the_same)
def spop(d):
    return d.key("set"), d.maybe(d.integer(-1, 6))


_from_the_set = sample_is_from(lambda wire, key: wire.call("SMEMBERS", key))


@generates("SRANDMEMBER", check=same_shape, then=_from_the_set)
def srandmember(d):
    return d.key("set"), d.maybe(d.integer())


@generates("SSCAN", check=scanned(unordered))
def sscan(d):
    return d.key("set"), scan_options(d)
