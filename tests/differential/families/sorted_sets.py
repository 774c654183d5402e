import functools

from tests.differential import generates, same, same_shape
from tests.differential.elements import (
    counted_keys,
    sample_is_from,
    scan_options,
    scanned,
    timeout,
)

_NAMES = ("", "a", "aa", "b", "c", "d", "B", "1", "10", b"\xff\x00")
_ODD_BOUNDS = ("", "(", " 1", "1e999", "-1e999", "1e-999", "0x1p9999", "1\0x", "((1", "[1", " ")


def _unsigned(reply):
    if isinstance(reply, list):
        return type(reply)(map(_unsigned, reply))
    return b"0" if reply == b"-0" else reply


def _same_scores(ours, theirs, request=None):
    """Whether Redis keeps the sign of a zero depends on the size of the sorted set."""
    return same(_unsigned(ours), _unsigned(theirs))


def _same_pairs(ours, theirs):
    return _same_scores(
        *(sorted(map(list, zip(r[::2], r[1::2], strict=True))) for r in (ours, theirs))
    )


scored = functools.partial(generates, check=_same_scores)


def _names_key(d):
    return f"{d.prefix}:names{d.randrange(2)}"


def _name_score(d):
    """Among unequal scores, Redis finds a range by name the same way twice only in a listpack."""
    if not d.chance(0.05):
        return 0
    reply = d.ask("CONFIG", "GET", "zset-max-ziplist-entries")  # the name that Redis 6.2 knows too
    *_, max_entries = reply.values() if isinstance(reply, dict) else reply
    return int(int(max_entries) >= len(_NAMES))


def _score_bound(d):
    if d.chance(0.08):
        return d.choice(_ODD_BOUNDS)
    return f"{d.pick('', '(')}{d.pick(d.number(), d.randint(-5, 5), '-inf', '+inf')}"


def _name_bound(d):
    if d.chance(0.3):
        return d.pick("-", "+", "-", "+", "-", "+", "", "a", "+a", "-\0")
    return d.pick("[", "(") + d.choice(_NAMES[:-1])


def _limit(d):
    return "LIMIT", d.integer(-1, 3), d.integer(-2, 4)


@scored("ZADD", weight=12)
def zadd(d):
    return d.key("zset"), d.several(lambda: (d.number(), d.member()), high=5)


@scored("ZADD", weight=5)
def zadd_with_options(d):
    options = d.options("NX", "XX", "GT", "LT", "CH", "INCR", p=0.25)
    return d.key("zset"), options, d.several(lambda: (d.number(), d.member()), high=2)


@scored("ZADD", weight=4)
def zadd_names(d):
    return _names_key(d), d.several(lambda: (_name_score(d), d.choice(_NAMES)), high=6)


@scored("ZINCRBY", weight=2)
def zincrby(d):
    return d.key("zset"), d.pick(d.number(), d.number(), "inf", "-inf"), d.member()


@scored("ZREM", "ZMSCORE")
def members(d):
    return d.key("zset"), d.several(d.member)


@scored("ZSCORE")
@scored("ZRANK", "ZREVRANK", mutate=False)  # A further word is an option from Redis 7.2 on.
def one_member(d):
    return d.key("zset"), d.member()


@scored("ZCARD")
def zcard(d):
    return d.key("zset")


@scored("ZRANGE", "ZRANGESTORE", weight=4)
def zrange(d):
    target = d.key("zset") if d.command == "ZRANGESTORE" else None
    key, bound, kind = d.pick(
        (d.key("zset"), lambda d: d.integer(), None),
        (d.key("zset"), _score_bound, "BYSCORE"),
        (_names_key(d), _name_bound, "BYLEX"),
    )
    options = d.options("REV", _limit(d), None if target and d.chance(0.9) else "WITHSCORES")
    return target, key, bound(d), bound(d), kind, options


@scored("ZREVRANGE", "ZREMRANGEBYRANK")
def by_rank(d):
    options = d.options("WITHSCORES", _limit(d)) if d.command == "ZREVRANGE" else None
    return d.key("zset"), d.integer(), d.integer(), options


@scored("ZRANGEBYSCORE", "ZREVRANGEBYSCORE", "ZCOUNT", "ZREMRANGEBYSCORE", weight=2)
def by_score(d):
    options = None if d.command.startswith(("ZC", "ZREM")) else d.options("WITHSCORES", _limit(d))
    return d.key("zset"), _score_bound(d), _score_bound(d), options


@scored("ZRANGEBYLEX", "ZREVRANGEBYLEX", "ZLEXCOUNT", "ZREMRANGEBYLEX", weight=2)
def by_name(d):
    options = None if d.command.startswith(("ZL", "ZREM")) else d.options(_limit(d))
    return _names_key(d), _name_bound(d), _name_bound(d), options


@scored("ZPOPMIN", "ZPOPMAX")
def pop(d):
    return d.key("zset"), d.maybe(d.integer(-1, 3))


@scored("BZPOPMIN", "BZPOPMAX", in_multi=True)
def blocking_pop(d):
    return d.several(lambda: d.key("zset")), timeout(d)


@scored("ZMPOP")
@scored("BZMPOP", in_multi=True)
def multi_pop(d):
    wait = timeout(d) if d.command == "BZMPOP" else None
    return wait, counted_keys(d, "zset"), d.pick("MIN", "MAX"), d.maybe("COUNT", d.integer(0, 3))


@scored("ZUNION", "ZINTER", "ZUNIONSTORE", "ZINTERSTORE", weight=2)
@scored("ZDIFF", "ZDIFFSTORE")
def algebra(d):
    target = d.key("zset") if d.command.endswith("STORE") else None
    count, keys = counted_keys(d, d.pick("zset", "zset", "zset", "set"))
    keys[-1] = d.key("zset")
    weights = "WEIGHTS", [d.pick(d.number(), 0, 2) for _ in keys]
    aggregate = "AGGREGATE", d.pick("SUM", "MIN", "MAX")
    options = d.options(weights, aggregate, p=0.05 if "DIFF" in d.command else 0.5)
    return target, count, keys, options, d.maybe("WITHSCORES", p=0.05 if target else 0.7)


@scored("ZINTERCARD")
def zintercard(d):
    return counted_keys(d, "zset"), d.maybe("LIMIT", d.integer(-1, 3))


@scored("SADD")
def sets_take_part(d):
    return d.key("set"), d.several(d.member, high=8)


def _everything(wire, key):
    return {member: wire.call("ZSCORE", key, member) for member in wire.call("ZRANGE", key, 0, -1)}


@generates("ZRANDMEMBER", check=same_shape, then=sample_is_from(_everything, _same_scores))
def zrandmember(d):
    return d.key("zset"), d.maybe(d.integer(), d.maybe("WITHSCORES"), p=0.8)


@generates("ZSCAN", check=scanned(_same_pairs))
def zscan(d):
    return d.key("zset"), scan_options(d)
