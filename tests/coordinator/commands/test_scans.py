"""Redis's guarantee: a scan gives all that was there throughout, and nothing that never was."""

import pytest

LASTING = {b"lasting%d" % number for number in range(400)}
PASSING = [b"passing%d" % number for number in range(1500)]


def _pairs(names):
    return [word for name in names for word in (name, 1)]


# The scan, how to add names and how to remove them.
KINDS = {
    "SCAN": ((), lambda names: ("MSET", *_pairs(names)), "DEL"),
    "SSCAN": (("key",), lambda names: ("SADD", "key", *names), "SREM"),
    "HSCAN": (("key",), lambda names: ("HSET", "key", *_pairs(names)), "HDEL"),
    "ZSCAN": (("key",), lambda names: ("ZADD", "key", *_pairs(names)[::-1]), "ZREM"),
}


@pytest.mark.parametrize("shrinks_to_one_step", [False, True])
@pytest.mark.parametrize("scan", KINDS)
def test_a_scan_gives_all_that_lasts_while_the_rest_comes_and_goes(
    client, scan, shrinks_to_one_step
):
    key, add, remove = KINDS[scan]
    passing = PASSING if shrinks_to_one_step else PASSING[200:]
    client.call(*add([*LASTING, *PASSING]))
    seen, cursor, steps = set(), 0, 0
    while cursor != b"0":
        cursor, items = client.call(scan, *key, cursor, "COUNT", 100)
        seen.update(items[::2] if scan in ("HSCAN", "ZSCAN") else items)
        assert steps or len(seen) < 300, "the first step gave far more than it was asked for"
        steps += 1
        client.call(*(add(passing) if steps % 3 else (remove, *key, *passing)))
    assert steps > 3
    assert seen - set(PASSING) == LASTING
