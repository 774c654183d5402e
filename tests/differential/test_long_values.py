"""Values that span many words, leaves or listpacks, which the random streams seldom build."""

import random

import pytest


def bitmaps(rng):
    for key in "abc":
        filler = rng.choice((b"\0", b"\xff")) * rng.randrange(90)
        yield "SET", key, filler + rng.randbytes(rng.randrange(1, 70)) + filler
    yield "BITOP", rng.choice(("AND", "OR", "XOR")), "d", *rng.choices("abcz", k=3)
    yield "BITOP", "NOT", "c", "c"
    for key in "abcd":
        unit, size = rng.choice((("BYTE", 150), ("BIT", 1200)))
        span = rng.randint(-size, size // 2), rng.randint(-size // 4, size), unit
        yield from (("BITCOUNT", key), ("BITCOUNT", key, *span))
        yield from (("BITPOS", key, bit, *span[: rng.randrange(4)]) for bit in (0, 1))
        field = rng.choice(("i64", "u63", "i33", "u9")), rng.randrange(900)
        yield "BITFIELD", key, "INCRBY", *field, rng.randint(-(2**62), 2**62), "GET", *field
        yield "GET", key


def hyperloglogs(rng):
    for key in "ab":
        yield "PFADD", key, *(rng.randbytes(rng.randrange(30)) for _ in range(rng.randrange(200)))
    yield from (("PFCOUNT", "a"), ("PFCOUNT", "a", "b"), ("DEL", "c"), ("PFMERGE", "c", "a", "b"))
    yield from (("GET", key) for key in "abc")


def subsequences(rng):
    for key in "ab":
        yield "SET", key, bytes(rng.choices(b"ab\0\xff", k=rng.choice((31, 32, 33, 64, 200))))
    yield from (("LCS", "a", "b"), ("LCS", "a", "b", "IDX", "WITHMATCHLEN"))


def sorted_sets(rng):
    for key in "ab":
        pairs = [(rng.randrange(-50, 50) / 2, rng.randrange(900)) for _ in range(40)]
        yield "ZADD", key, rng.choice(("CH", "GT", "NX")), *(word for p in pairs for word in p)
    yield "ZADD", "names", *(word for _ in range(20) for word in (0, rng.randrange(9000)))
    low, limit = rng.randrange(-30, 30), ("LIMIT", rng.randrange(50), rng.randrange(-1, 50))
    yield "ZREVRANGEBYSCORE", "a", "+inf", f"({low}", "WITHSCORES", *limit
    yield "ZRANGE", "names", f"({rng.randrange(900)}", f"[{rng.randrange(9000)}", "BYLEX", *limit
    yield rng.choice(("ZUNIONSTORE", "ZINTERSTORE", "ZDIFFSTORE")), "c", 2, "a", "b"
    yield from (("ZREMRANGEBYSCORE", "b", low, low), ("ZPOPMAX", "a", 3), ("ZRANK", "a", low))
    yield from (("ZRANGE", "c", 0, -1, "WITHSCORES"), ("SORT", "c", "BY", "nosort", "DESC", *limit))


def places(rng):
    for _ in range(20):
        yield "GEOADD", "a", rng.uniform(9, 11), rng.uniform(49, 51), rng.randrange(900)
    shape = rng.choice((("BYRADIUS", rng.uniform(0, 60)), ("BYBOX", rng.uniform(0, 90), 50)))
    details = "WITHCOORD", "WITHDIST", "WITHHASH"
    yield "GEOSEARCH", "a", "FROMLONLAT", rng.uniform(9, 11), 50, *shape, "km", *details


@pytest.mark.parametrize("family", [bitmaps, hyperloglogs, subsequences, sorted_sets, places])
def test_replies_equal_those_of_redis(client, shared_redis7, family):
    rng = random.Random(family.__name__)
    with shared_redis7.client() as redis:
        redis.call("FLUSHALL")
        for _ in range(30):
            steps = [[w if isinstance(w, bytes) else str(w) for w in step] for step in family(rng)]
            replies = zip(steps, client.pipeline(steps), redis.pipeline(steps), strict=True)
            for step, ours, theirs in replies:
                assert ours == theirs, step


@pytest.mark.parametrize("fill", [-1, 6])
def test_a_list_changes_its_encoding_where_one_of_valkey_does(start_aofd, valkey, fill):
    changes = [("RPUSH", "a", "x" * 600)] * 8 + [("LPOP", "a")] * 7
    changes += [("LSET", "a", 0, "x" * 9000), ("LSET", "a", 0, "x")]
    steps = [step for change in changes for step in (change, ("OBJECT", "ENCODING", "a"))]
    servers = start_aofd(list_max_listpack_size=fill), valkey(list_max_listpack_size=fill)
    with servers[0].client() as ours, servers[1].client() as theirs:
        assert ours.pipeline(steps) == theirs.pipeline(steps)
