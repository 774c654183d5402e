from tests.differential import generates


def _offset(d):
    return d.integer(0, 100) if d.chance(0.97) else 8 * 2**20


def _bounds(d):
    if d.chance(0.5):
        return d.integer(-100, 100), d.integer(-100, 100), "BIT"
    return [d.integer(-14, 14), d.integer(-14, 14), "BYTE"][: d.randint(0, 3)]


def _field(d):
    bits = d.pick(1, 2, 5, 8, 13, 32, 62, 63, 64) if d.chance(0.97) else d.pick(0, 65, "")
    sign = d.choice("iu") if d.chance(0.97) else d.choice("IUx")
    return f"{sign}{bits}", _offset(d) if d.chance(0.7) else f"#{d.randint(-1, 9)}"


def _write(d):
    operand = d.pick(d.integer(-40, 40), d.randint(-(2**63), 2**63 - 1), 2**62, -(2**63) + 1)
    return d.pick("SET", "INCRBY"), _field(d), operand


@generates("SET")
def bytes_of_one_bit(d):
    return d.key("string"), bytes(d.choices([0, 0, 255, 255, 16, 239], k=d.randrange(12)))


@generates("SETBIT", weight=2)
def setbit(d):
    return d.key("string"), _offset(d), d.integer(0, 1)


@generates("GETBIT")
def getbit(d):
    return d.key("string"), _offset(d)


@generates("BITCOUNT", weight=2)
def bitcount(d):
    return d.key("string"), _bounds(d)


@generates("BITPOS", weight=3)
def bitpos(d):
    return d.key("string"), d.integer(0, 1), _bounds(d)


@generates("BITOP")
def bitop(d):
    return d.pick("AND", "OR", "XOR", "NOT"), d.several(lambda: d.key("string"), 2, 4)


@generates("BITFIELD", weight=3)
def bitfield(d):
    def step():
        return d.pick(_write(d), ("GET", _field(d)), ("OVERFLOW", d.pick("WRAP", "SAT", "SAT")))

    return d.key("string"), d.several(step, 0, 5)


@generates("BITFIELD", mutate=False)
def bitfield_that_may_fail(d):
    # One write succeeds: Redis does not log a string that only grew.
    return d.key("string"), "INCRBY", "u1", 0, 0, "OVERFLOW", "FAIL", d.several(lambda: _write(d))


@generates("BITFIELD_RO")
def bitfield_ro(d):
    return d.key("string"), d.several(lambda: ("GET", _field(d)), 0), d.maybe(_write(d), p=0.1)
