from tests.differential import generates, tested_elsewhere

tested_elsewhere("it is not supported", "PFSELFTEST")

_HEADER = b"HYLL\1" + bytes(10) + b"\x80"


def _key(d):
    return d.key("hll")


@generates("PFADD", weight=6)
def pfadd(d):
    count = d.choices([0, 1, 5, 60, 600], [2, 10, 10, 5, 0.5])[0]
    return _key(d), [d.value() if count < 60 else d.randbytes(9) for _ in range(count)]


@generates("PFCOUNT", weight=3)
@generates("PFMERGE")
def several_keys(d):
    return d.several(lambda: _key(d), 1, d.pick(1, 3))


@generates("GET", weight=2)
@generates("DEL", weight=0.5)
def stored_bytes(d):
    return _key(d)


@generates("SET", weight=0.2, mutate=False)
def crowded(d):
    """Runs that the next elements split and join, up to the size at which it turns dense."""
    runs = bytes(d.choices([0x80, 0x81, 0x84, 0x85, 0x00, 0x01], k=d.pick(500, 2970)))
    rest = 16384 - sum((run & 3) + 1 for run in runs)
    return _key(d), _HEADER + runs + (0x4000 | rest - 1).to_bytes(2)


@generates("SET", weight=0.1, mutate=False)
def damaged(d):
    return _key(d), d.pick(_HEADER, _HEADER[:-1], b"HYLL\0" + bytes(20), b"HYLL\2" + bytes(20))


@generates("PFDEBUG", weight=0.5)
def pfdebug(d):
    return d.choices(["ENCODING", "DECODE", "TODENSE", "GETREG"], [5, 5, 3, 1]), _key(d)
