"""Commands that work on whole values: SORT, LCS, DUMP, RESTORE, OBJECT and MEMORY USAGE."""

from protocol import records
from protocol.rdb.format import crc64
from tests.differential import copy_deadlines, generates, same_shape
from tests.differential.arguments import YEAR_2100_S
from tests.support.snapshots import dump_plain


def _item(d):
    return d.randrange(8) if d.chance(0.97) else d.pick("", " 2", "2.0", "x", "1e-320", "-inf")


def _source(d, kinds=("list", "set", "zset")):
    """No other family's keys: they would bring zero bytes, where Redis's ALPHA stops reading."""
    return f"{d.prefix}:sort-{d.choice(kinds)}"


@generates("RPUSH", "SADD")
def items(d):
    return _source(d, ["list" if d.command == "RPUSH" else "set"]), d.several(lambda: _item(d))


@generates("ZADD", mutate=False)
def scored_item(d):
    return _source(d, ["zset"]), d.randrange(3), _item(d)


@generates("SET", "HSET", weight=2, mutate=False)
def weight(d):
    field = "f" if d.command == "HSET" else None
    return f"{d.prefix}:{field or 'w'}{d.randrange(8)}", field, _item(d)


def _patterns(d):
    return [f"{d.prefix}:{end}" for end in ("w*", "f*->f", "f*->g", "f*", "w*->", "w*->f")]


def _sort_options(d, *more):
    gets = [("GET", d.pick("#", "fixed", *_patterns(d))) for _ in range(2)]
    store = ("STORE", d.key("list")) if d.command == "SORT" or d.chance(0.1) else None
    return d.options("ASC", "DESC", store, *gets, *more)


@generates("SORT", "SORT_RO", weight=2)
def sort(d):
    order = d.pick("ALPHA", ("BY", d.choice(_patterns(d))))
    limit = "LIMIT", d.integer(-1, 6), d.integer(-1, 6)
    source = _source(d) if d.chance(0.9) else d.pick("missing", f"{d.prefix}:w1")
    return source, _sort_options(d, limit) if order == "ALPHA" else _sort_options(d), order


@generates("SORT", "SORT_RO", mutate=False)
def sort_where_ties_keep_their_order(d):
    if d.chance(0.5):
        return _source(d, ["list"]), "ALPHA", "BY", d.choice(_patterns(d)), _sort_options(d)
    limit = "LIMIT", d.integer(-1, 6), d.integer(-1, 6)
    by = "BY", d.pick("nosort", *_patterns(d)[:2])
    return _source(d, ["list", "zset"]), by, _sort_options(d, limit)


@generates("SET", weight=2)
def text(d):
    return d.key("string"), "".join(d.choices("abc", k=d.pick(0, 3, 9, 20, 70, 600)))


@generates("LCS", weight=3)
def lcs(d):
    options = d.options("IDX", "WITHMATCHLEN", ("MINMATCHLEN", d.integer(-1, 3)), p=0.5)
    return d.key("string"), d.key("string"), options, d.maybe("LEN", p=0.2)


def _payload(d):
    members = list({str(d.randrange(20)).encode(): None for _ in range(4)})
    payload = d.pick(
        dump_plain(records.STRING, d.blob() * 9),
        dump_plain(records.LIST, members),
        dump_plain(records.SET, members),
        dump_plain(records.HASH, dict.fromkeys(members, b"v")),
        dump_plain(records.SORTED_SET, dict.fromkeys(members, 1.5)),
        d.ask("DUMP", d.key()) or b"",
    )
    if d.chance(0.05):
        body = b"\x63" + payload[1:-8]  # no such type
        return body + crc64(body).to_bytes(8, "little")
    return payload if d.chance(0.95) else payload[1:]


@generates("RESTORE", weight=3, mutate=False, then=copy_deadlines)
@generates("RESTORE-ASKING", weight=0.3, mutate=False, then=copy_deadlines)
def restore(d):
    absolute = d.maybe("ABSTTL")
    ahead = YEAR_2100_S * 1000 if absolute else d.randrange(10**8, 10**12)
    hints = ("IDLETIME", d.integer(-1, 9)), ("FREQ", d.integer(-1, 300)), "junk", "FREQ"
    options = d.maybe("REPLACE", p=0.7), absolute, d.options(*hints, p=0.1)
    return d.key(), d.pick(0, 0, 0, ahead, ahead, 1, -1, "x"), _payload(d), options


@generates("DUMP", "OBJECT|ENCODING", "OBJECT|REFCOUNT", check=same_shape, weight=0.5)
@generates("OBJECT|IDLETIME", check=same_shape, weight=0.3)
@generates("OBJECT|FREQ", weight=0.3)
def any_key(d):
    return d.key()


def _memory_reply_fits(ours, theirs, request):
    # Redis measures a key whose time is up, too.
    return ours is None or (type(ours) is type(theirs) is int and ours > 0)


@generates("MEMORY|USAGE", check=_memory_reply_fits, then=copy_deadlines)
def memory_usage(d):
    return d.key(), d.maybe("SAMPLES", d.integer(-1, 5))
