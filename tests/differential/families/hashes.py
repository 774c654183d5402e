import operator

from tests.differential import exact, generates, same_shape, unordered, unordered_pairs
from tests.differential.elements import sample_is_from, scan_options, scanned
from tests.differential.family import newer_than_redis_7

FIELD_EXPIRY = (
    *("HEXPIRE", "HPEXPIRE", "HEXPIREAT", "HPEXPIREAT", "HPERSIST", "HGETEX", "HSETEX", "HGETDEL"),
    *("HTTL", "HPTTL", "HEXPIRETIME", "HPEXPIRETIME"),
)
newer_than_redis_7(*FIELD_EXPIRY)  # See test_field_expiry.py.


def _field(d):
    return d.pick("n", "m") if d.chance(0.4) else d.member()


@generates("HSET", weight=4)
@generates("HMSET")
def pairs(d):
    return d.key("hash"), d.several(lambda: (_field(d), d.value()))


@generates("HSETNX")
def hsetnx(d):
    return d.key("hash"), _field(d), d.value()


@generates("HGET", "HEXISTS", "HSTRLEN", check=exact)
def one_field(d):
    return d.key("hash"), _field(d)


@generates("HMGET", "HDEL", check=exact, weight=2)
def fields(d):
    return d.key("hash"), d.several(lambda: _field(d), high=6)


@generates("HLEN", "HKEYS", "HVALS", check=unordered)
@generates("HGETALL", check=unordered_pairs)
def key_only(d):
    return d.key("hash")


@generates("HINCRBY", weight=3)
def hincrby(d):
    return d.key("hash"), _field(d), d.integer()


@generates("HINCRBYFLOAT", weight=3, check=exact)
def hincrbyfloat(d):
    return d.key("hash"), _field(d), d.number()


def _everything(wire, key):
    words = wire.call("HGETALL", key)
    return dict(zip(words[::2], words[1::2], strict=True))


@generates("HRANDFIELD", weight=2, check=same_shape, then=sample_is_from(_everything, operator.eq))
def hrandfield(d):
    return d.key("hash"), d.maybe(d.integer(), d.maybe("WITHVALUES"), p=0.8)


@generates("HSCAN", check=scanned(unordered_pairs))
def hscan(d):
    return d.key("hash"), scan_options(d)
