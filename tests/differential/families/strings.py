from tests.differential import copy_deadlines, exact, generates

_FORMS = ("EX", "PX", "EXAT", "PXAT")


def _deadline(d):
    form = d.choice(_FORMS)
    return form, d.time(form)


@generates("GET", "STRLEN", "GETDEL", "INCR", "DECR", check=exact)
def key_only(d):
    return d.key("string")


@generates("SET", weight=4)
@generates("SETNX", "GETSET", "APPEND")
def key_and_value(d):
    return d.key("string"), d.value()


@generates("SET", weight=4, then=copy_deadlines)
def set_with_options(d):
    options = d.options("NX", "XX", "GET", "KEEPTTL", _deadline(d), _deadline(d), p=0.25)
    return d.key("string"), d.value(), options


@generates("SETEX", "PSETEX", then=copy_deadlines)
def setex(d):
    return d.key("string"), d.time("EX" if d.command == "SETEX" else "PX"), d.value()


@generates("GETEX", weight=2, then=copy_deadlines)
def getex(d):
    return d.key("string"), d.options("PERSIST", _deadline(d)), d.maybe("KEEPTTL", p=0.03)


@generates("MGET")
def mget(d):
    return d.several(lambda: d.key("string"))


@generates("MSET", "MSETNX")
def mset(d):
    return d.several(lambda: (d.key("string"), d.value()), high=3)


@generates("GETRANGE", "SUBSTR")
def getrange(d):
    return d.key("string"), d.integer(), d.integer()


@generates("SETRANGE")
def setrange(d):
    return d.key("string"), d.integer(-1, 30) if d.chance(0.95) else 2**20, d.value()


@generates("INCRBY", "DECRBY")
def incrby(d):
    return d.key("string"), d.integer()


@generates("INCRBYFLOAT", weight=3, check=exact)
def incrbyfloat(d):
    wide = f"{d.uniform(-9, 9)}e{d.pick(-4960, -4940, -18, -17, 15, 19, 30, 400, 4931, 4932)}"
    return d.key(d.pick("string", "float")), wide if d.chance(0.2) else d.number()
