"""The writes that Redis 8.8 and Valkey 9.1 have, and Redis 7.0 lacks.

A feature gives a few commands, which are mixed into a scenario of its family. Clients of aofd have
those that are `offered`.
"""

import struct
from collections.abc import Callable
from typing import NamedTuple

from xxhash import xxh3_64_hexdigest

from tests.differential.arguments import YEAR_2100_S, RandomArguments, flatten

BOTH, REDIS, VALKEY = ("redis88", "valkey"), ("redis88",), ("valkey",)


class Feature(NamedTuple):
    family: str
    peers: tuple[str, ...]
    loads: tuple[str, ...]  # the peers that log it in a form which aofd must take
    make: Callable
    offered: bool = False


FEATURES = {}
# Of a stream's state; XTRIM's entry in the manual says why.
DIFFERING_FIELDS = {
    "trim_with_regard_to_groups": frozenset({"max-deleted-entry-id", "entries-read"})
}


def feature(family, peers, loads=()):
    def declare(make):
        FEATURES[make.__name__] = Feature(family, peers, loads, make)
        return make

    return declare


def offered(family, peers):
    """The first of the peers decides what the replies are."""

    def declare(make):
        FEATURES[make.__name__] = Feature(family, peers, peers, make, offered=True)
        return make

    return declare


def offered_commands():
    rng = RandomArguments(0, lambda *words: b"0")
    makers = [each.make for each in FEATURES.values() if each.offered] * 50
    return {words[0].decode() for make in makers for words in map(flatten, make(rng))}


def _deadline(d):
    at_ms = YEAR_2100_S * 1000
    return d.pick(("EX", 10**6), ("PX", 10**9), ("EXAT", YEAR_2100_S), ("PXAT", at_ms))


def _fields(d, make=None):
    fields = d.several(make or d.member, high=3)
    return "FIELDS", len(fields), fields


def _field_values(d):
    return _fields(d, lambda: (d.member(), d.value()))


def _string(d):
    """A key, its value, and the command that makes it so."""
    key, value = d.key("string"), d.member()
    return key, value, ("SET", key, value)


def _hash(d):
    key = d.key("hash")
    return key, ("HSET", key, "a", 1, "b", 2, d.member(), 3)


def _stream(d):
    """A key, and the commands that give it entries that are pending in the group `g`."""
    key = f"{d.prefix}:stream0"
    adds = [("XADD", key, "1-*", "f", d.value()) for _ in range(3)]
    read = "XREADGROUP", "GROUP", "g", "ann", "COUNT", 2, "STREAMS", key, ">"
    return key, [*adds, ("XGROUP", "CREATE", key, "g", 0), read]


def _ids(d):
    ids = d.several(lambda: f"1-{d.randint(0, 9)}")
    return "IDS", len(ids), ids


def _references(d):
    return d.pick("KEEPREF", "DELREF", "ACKED")


@offered("strings", BOTH)
def set_if_equal(d):
    key, value, fill = _string(d)
    options = d.maybe("GET"), d.pick(None, "KEEPTTL", _deadline(d))
    return [fill, ("SET", key, d.value(), "IFEQ", d.pick(value, value, "other"), options)]


@offered("strings", REDIS)
def set_if_different_or_by_digest(d):
    key = d.key("string")
    digest = d.ask("DIGEST", key)
    digest = digest if type(digest) is bytes else "0" * 16
    condition = d.pick(("IFNE", d.member()), ("IFDEQ", digest), ("IFDNE", "0" * 16))
    return [("SET", key, d.value(), condition, d.pick(None, "GET", _deadline(d)))]


@offered("strings", VALKEY)
def delete_if_equal(d):
    key, value, fill = _string(d)
    return [fill, ("DELIFEQ", key, d.pick(value, "other"))]


@offered("strings", REDIS)
def delete_on_a_condition(d):
    key, value, fill = _string(d)
    digest = d.pick(xxh3_64_hexdigest(flatten(value)[0]).upper(), "0" * 16, "short")
    conditions = None, ("IFEQ", value), ("IFNE", d.member()), ("IFDEQ", digest), ("IFDNE", digest)
    return [
        fill,
        ("DIGEST", d.key("string")),
        ("DELEX", d.pick(key, key, d.key()), d.choice(conditions)),
    ]


@offered("strings", BOTH)
def set_several_with_a_deadline(d):
    pairs = d.several(lambda: (d.key("string"), d.pick(d.value(), "NX")), high=3)
    options = d.options(d.pick("NX", "XX"), d.pick("KEEPTTL", _deadline(d), ("PXAT", 1)), p=0.6)
    return [("MSETEX", len(pairs), pairs, options)]


@feature("strings", REDIS, loads=REDIS)
def increment_within_bounds(d):
    step = d.pick(("BYINT", d.randint(-9, 9)), ("BYFLOAT", 0.1))
    bounds = d.options(step, "SATURATE", ("LBOUND", -5), ("UBOUND", 5), p=0.5)
    expiry = d.pick(None, "PERSIST", (_deadline(d), d.maybe("ENX")))
    return [("INCREX", f"{d.prefix}:counter", bounds, expiry)]


@offered("bitmaps", REDIS)
def bit_operators(d):
    operator = d.pick("DIFF", "DIFF1", "ANDOR", "ONE")
    others = d.several(lambda: d.key("string"), low=0, high=3)
    key, _, fill = _string(d)
    return [fill, ("BITOP", operator, d.key("string"), key, others)]


@feature("hashes", BOTH, loads=BOTH)
def hash_get_and_delete(d):
    key, fill = _hash(d)
    return [fill, ("HGETDEL", key, _fields(d))]


@feature("hashes", BOTH, loads=BOTH)
def hash_set_on_a_condition(d):
    options = d.options(d.pick("FNX", "FXX", "NX", "XX"), "KEEPTTL", p=0.5)
    words = options, _field_values(d)
    return [("HSETEX", d.key("hash"), words[:: d.pick(1, 1, -1)])]


@feature("hashes", BOTH, loads=BOTH)
def hash_set_with_a_deadline(d):
    return [("HSETEX", d.key("hash"), _deadline(d), _field_values(d))]


@feature("hashes", REDIS, loads=REDIS)
def hash_set_with_a_deadline_after_the_fields(d):
    return [("HSETEX", d.key("hash"), _field_values(d), _deadline(d))]


@feature("hashes", BOTH, loads=BOTH)
def hash_field_expiry(d):
    key, fill = _hash(d)
    name = d.pick("HEXPIRE", "HPEXPIRE", "HEXPIREAT", "HPEXPIREAT")
    time = YEAR_2100_S * (1000 if name[1] == "P" else 1) if name.endswith("AT") else 10**9
    expire = name, key, time, d.pick(None, "NX", "XX", "GT", "LT"), _fields(d)
    get = "HGETEX", key, d.pick("PERSIST", _deadline(d)), _fields(d)
    return [fill, d.pick(expire, expire, get, ("HPERSIST", key, _fields(d)))]


@feature("hashes", BOTH, loads=BOTH)
def hash_fields_that_expire_at_once(d):
    key, fill = _hash(d)
    return [fill, d.pick(("HEXPIRE", key, 0, _fields(d)), ("HGETEX", key, "EXAT", 1, _fields(d)))]


@offered("sorted_sets", REDIS)
def count_as_an_aggregate(d):
    key = d.key("zset")
    store = d.pick("ZUNIONSTORE", "ZINTERSTORE"), d.key("zset"), 2, key, key, "AGGREGATE", "COUNT"
    weighted = 2, key, d.key("zset"), "WEIGHTS", 2, 0.5, "AGGREGATE", "COUNT", "WITHSCORES"
    return [("ZADD", key, 5, d.member()), (d.pick("ZUNION", "ZINTER"), weighted), store]


@offered("sorted_sets", REDIS)
def rank_with_a_score(d):
    key, member = d.key("zset"), d.member()
    rank = d.pick("ZRANK", "ZREVRANK"), key, d.pick(member, d.member()), d.maybe("WITHSCORE", p=0.8)
    return [("ZADD", key, d.randint(-9, 9) / 4, member), rank]


@offered("streams", REDIS)
def read_the_last_entry(d):
    key, fill = _stream(d)
    read = "XREAD", d.maybe("COUNT", 2), "STREAMS", key, d.key("stream"), "+", d.pick("+", 0)
    return [*fill, ("XDEL", key, f"1-{d.randint(0, 9)}"), read]


@feature("geo", VALKEY)
def search_in_a_polygon(d):
    key = f"{d.prefix}:places"
    polygon = "BYPOLYGON", 3, 0, 0, 5, 0, 0, 5
    return [("GEOADD", key, 1, 1, d.member()), ("GEOSEARCHSTORE", d.key("zset"), key, polygon)]


@offered("streams", REDIS)
def trim_with_regard_to_groups(d):
    key, fill = _stream(d)
    bound = d.pick(("MAXLEN", d.maybe("~"), d.randint(0, 5)), ("MINID", f"1-{d.randint(0, 30)}"))
    add = "XADD", key, _references(d), bound, "1-*", "f", 1
    ack = "XACK", key, "g", d.several(lambda: f"1-{d.randint(0, 20)}", high=9)
    return [*fill, ack, d.pick(add, ("XTRIM", key, bound, _references(d)))]


@offered("streams", REDIS)
def delete_with_regard_to_groups(d):
    key, fill = _stream(d)
    name = d.pick(("XDELEX", key), ("XACKDEL", key, "g"))
    return [*fill, (name, d.maybe(_references(d)), _ids(d))]


@feature("streams", REDIS)
def idempotent_producers(d):
    key, fill = _stream(d)
    producer = d.pick(("IDMP", "p", d.randint(0, 5)), ("IDMPAUTO", "p"))
    add = "XADD", f"{key}:once", producer, "*", "f", d.value()
    limits = "XCFGSET", key, "IDMP-DURATION", 500, "IDMP-MAXSIZE", 5
    return [*fill, d.pick(add, add, limits, ("XIDMPRECORD", key, "p", 1, "1-1"))]


@feature("streams", REDIS)
def release_pending_entries(d):
    key, fill = _stream(d)
    options = d.options(("RETRYCOUNT", 3), "FORCE")
    return [*fill, ("XNACK", key, "g", d.pick("SILENT", "FAIL", "FATAL"), _ids(d), options)]


@offered("streams", REDIS)
def claim_while_reading(d):
    key, fill = _stream(d)
    options = "CLAIM", 0, d.maybe("NOACK", p=0.2), d.maybe("COUNT", 99)
    return [*fill, ("XREADGROUP", "GROUP", "g", "bob", options, "STREAMS", key, ">")]


@feature("lists", REDIS)
def arrays(d):
    key, value, index = f"{d.prefix}:array", d.value(), d.randint(0, 5)
    sets = ("ARSET", key, index, value), ("ARMSET", key, index, value), ("ARINSERT", key, value)
    others = ("ARDEL", key, index), ("ARDELRANGE", key, 0, index), ("ARSEEK", key, index)
    return [d.pick(*sets, ("ARRING", key, 4, value)), d.choice(others)]


@feature("sets", REDIS)
def vector_sets(d):
    key, member = f"{d.prefix}:vectors", d.member()
    change = d.pick(("VREM", key, d.member()), ("VSETATTR", key, member, "{}"))
    vector = d.pick(("VALUES", 2, d.random(), d.random()), ("FP32", struct.pack("<2f", 1, 2)))
    options = d.options(
        "CAS", d.pick("NOQUANT", "BIN", "Q8"), ("EF", 9), ("SETATTR", "{}"), ("M", 16)
    )
    return [("VADD", key, d.maybe("REDUCE", 1, p=0.1), vector, member, options), change]


@feature("values", BOTH, loads=BOTH)
def restore_of_a_newer_payload(d):
    payload = d.ask("DUMP", d.key())
    return [("RESTORE", d.key(), 0, payload, "REPLACE")] if type(payload) is bytes else []


@offered("scripting", VALKEY)
def library_with_valkeys_names(d):
    code = "#!lua name=new\nserver.register_function('new', function() return 1 end)"
    return [("FUNCTION", "LOAD", "REPLACE", code)]
