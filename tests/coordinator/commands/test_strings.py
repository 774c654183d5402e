"""What the streams in `tests/differential` cannot compare with Redis."""

import pytest

from aofd.client import ReplyError
from tests.support import dump_state


@pytest.mark.parametrize("count", [1000, 1700, 40_000])
def test_hyperloglogs_have_the_bytes_and_counts_of_redis(client, shared_redis7, count):
    steps = [
        ("FLUSHALL",),
        ("PFADD", "a", *range(count)),
        ("PFADD", "b", *range(count - 100, count + 200)),
        ("PFMERGE", "b", "a"),
        ("PFCOUNT", "a"),
        ("PFCOUNT", "a", "b"),
        ("MGET", "a", "b"),
    ]
    with shared_redis7.client() as redis:
        assert client.pipeline(steps) == redis.pipeline(steps)


@pytest.mark.parametrize("runs", [b"", b"\x7f", b"\x00" * 20, b"\x7f\xff\x83", b"\x7f\xff" * 1000])
def test_a_corrupt_hyperloglog_is_refused_and_left_alone(client, runs):
    value = b"HYLL\1" + bytes(10) + b"\x80" + runs
    client.call("SET", "key", value)
    commands = [("PFCOUNT", "key"), ("PFMERGE", "new", "key"), ("PFADD", "key", *range(3000))]
    assert [reply.code for reply in client.pipeline(commands)] == ["INVALIDOBJ"] * 3
    assert client.call("MGET", "key", "new") == [value, None]


def test_counting_a_safe_hyperloglog_does_not_wait_for_the_disk(client, shared_aofd):
    client.call("PFADD", "key", "a", "b")
    with shared_aofd.freeze("writer"):
        assert client.call("PFCOUNT", "key") == 2


def test_a_string_that_only_grew_in_bitfield_survives_a_restart(start_aofd):
    server = start_aofd()
    with server.client() as client:
        assert client.call("BITFIELD", "key", "OVERFLOW", "FAIL", "SET", "u8", 8, 256) == [None]
    server.crash()
    assert dump_state(server.restart()) == {0: {b"key": ("string", bytes(2), None)}}


def test_a_log_replays_under_a_lower_size_limit_than_it_was_written_with(start_aofd):
    server = start_aofd()
    with server.client() as client:
        client.pipeline([("SETRANGE", "key", 2**20, "a"), ("SETBIT", "key", 2**24 - 1, 1)])
    server.crash()
    with server.restart(proto_max_bulk_len="1mb").client() as client:
        with pytest.raises(ReplyError, match="exceeds maximum allowed size"):
            client.call("APPEND", "key", "b")
        assert client.call("STRLEN", "key") == 2**21


def test_the_string_commands_that_only_valkey_has_replay(start_aofd, valkey):
    peer = valkey(appendonly="yes")
    commands = [
        "MSET a 1 b 2 c 3",
        "SET a 4 IFEQ 1",
        "SET b 5 IFEQ 2 GET EX 1000",
        "DELIFEQ c 3",
        "MSETEX 2 d 6 e 7 NX EX 1000",
        "MSETEX 2 d 8 b 9 XX KEEPTTL",
        "MSETEX 2 e 10 f 11",
        "MSETEX 1 f 12 PXAT 1",
    ]
    with peer.client() as client:
        for command in commands:
            client.call(*command.split())
    state = dump_state(peer)
    peer.stop()
    assert dump_state(start_aofd(peer.dir)) == state
