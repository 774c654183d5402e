"""What the streams in `tests/differential` cannot compare with Redis."""

import pytest

from tests.support import dump_state


def test_cursors_are_refused_as_in_redis(client, shared_redis7):
    cursors = ["", "+1", "-1", "007", " 1", "1 ", "-", "x", "1.0", 2**64 - 1, 2**64, "9" * 5000]
    scans = [("SCAN", cursor) for cursor in cursors]
    with shared_redis7.client() as redis:
        redis.call("FLUSHALL")
        assert repr(client.pipeline(scans)) == repr(redis.pipeline(scans))


def test_a_copy_shares_nothing_with_its_source(client):
    client.pipeline([("SETRANGE", "a", 0, "x"), ("COPY", "a", "b"), ("SETRANGE", "a", 0, "y")])
    assert client.call("MGET", "a", "b") == [b"y", b"x"]


@pytest.mark.parametrize(
    "command",
    [
        ("SET", "key", -12),
        ("SET", "key", "x" * 44),
        ("SET", "key", "x" * 45),
        ("SETRANGE", "key", 0, 1),
        ("RPUSH", "key", *range(3000)),
        ("SADD", "key", *range(512)),
        ("SADD", "key", *range(513)),
        ("SADD", "key", "a", *range(128)),
        ("SADD", "key", "a" * 65),
        ("HSET", "key", "f", "x" * 64),
        ("HSET", "key", "f", "x" * 65),
        ("HSET", "key", *range(2 * 513)),
        ("ZADD", "key", *range(2 * 128)),
        ("ZADD", "key", *range(2 * 129)),
        ("ZADD", "key", 1, "x" * 65),
        ("XADD", "key", "1-1", "f", "v"),
    ],
)
def test_a_new_value_has_the_encoding_of_redis_and_redis_restores_its_dump(
    client, shared_aofd, shared_redis7, command
):
    steps = [("FLUSHALL",), command, ("OBJECT", "ENCODING", "key"), ("DUMP", "key")]
    with shared_redis7.client() as redis:
        ours, theirs = client.pipeline(steps), redis.pipeline(steps)
        assert ours[2] == theirs[2]
        client.call("RESTORE", "other", 0, theirs[3])
        redis.call("RESTORE", "other", 0, ours[3])
    assert dump_state(shared_aofd) == dump_state(shared_redis7)


@pytest.mark.parametrize(
    "add",
    [
        "APPEND key {}",
        "RPUSH key {}",
        "SADD key {}",
        "HSET key {} v",
        "ZADD key 1 {}",
        "XADD key * f {}",
    ],
)
def test_memory_usage_follows_the_data_with_and_without_samples(client, add):
    client.pipeline(add.format(f"{number:01000}").split() for number in range(600))
    for samples in ([], ["SAMPLES", 0]):
        assert 500_000 < client.call("MEMORY", "USAGE", "key", *samples) < 1_200_000


def test_redis_loads_a_log_in_which_a_payload_of_valkey_was_restored(start_aofd, valkey, redis7):
    server = start_aofd()
    with valkey().client() as source, server.client() as client:
        source.call("SADD", "key", "a", "b")
        client.call("RESTORE", "key", 0, source.call("DUMP", "key"))
    server.stop()
    assert dump_state(redis7(server.dir, appendonly="yes")) == {
        0: {b"key": ("set", [b"a", b"b"], None)}
    }
