"""Each allocation of a write to a list or a sorted set fails in turn."""

import itertools

import pytest

from protocol.memory.allocator import fail_allocation

DIRECTIVES = {
    "list_max_listpack_size": 3,
    "zset_max_listpack_entries": 4,
    "aof_reply_after": "published",
}
SETUP = [
    "FLUSHALL",
    "RPUSH short 1 2 3",
    "RPUSH long 1 2 3 4 5 6 7 8 9",
    "ZADD small 1 a 2 b 3 c",
    "ZADD large " + " ".join(f"{score} m{score}" for score in range(64)),
]
READS = [f"LRANGE {key} 0 -1" for key in ("short", "long", "new")]
READS += [f"ZRANGE {key} 0 -1 WITHSCORES" for key in ("small", "large", "new")]


@pytest.mark.parametrize(
    "write",
    [
        "LPUSH short a b c d e",
        "RPUSH new a b c d e",
        "LINSERT long BEFORE 5 x",
        "LSET long 4 longer",
        "LMOVE long short LEFT RIGHT",
        "RPOPLPUSH short new",
        "BLMOVE long long RIGHT LEFT 0",
        "SORT long DESC STORE short",
        "ZADD small 9 a 0.5 d 7 e 8 a",
        "ZADD large 70 m3 10.5 x -1 m40 99 y",
        "ZADD new 1 a",
        "ZINCRBY large 30.5 m5",
        "GEOADD small 13 38 palermo 15 37 catania",
        "ZUNIONSTORE small 2 small large",
        "ZRANGESTORE new large 0 40",
    ],
)
def test_a_write_that_runs_out_of_memory_changes_nothing_and_logs_nothing(in_process, write):
    coordinator = in_process(**DIRECTIVES).start()
    connection, journal = coordinator.connect(), coordinator.server.keyspace.journal
    connection.send(*SETUP)
    expected = connection.send(write), connection.send(*READS)
    for allocations in itertools.count():
        connection.send(*SETUP)
        before = connection.send(*READS), journal.changes
        fail_allocation(allocations)
        try:
            reply = connection.send(write)
        finally:
            fail_allocation(-1)
        if not reply.startswith("-"):
            break
        assert reply.startswith("-OOM")
        assert (connection.send(*READS), journal.changes) == before
    assert allocations > 0
    assert (reply, connection.send(*READS)) == expected
