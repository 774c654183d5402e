"""`maxmemory`: what is counted, which keys go, and who must wait for that."""

import time

import pytest

from aofd.client import ReplyError
from protocol import compiled, messages
from tests.support import wait_until

VALUE = b"v" * 1000
OOM = "OOM command not allowed when used memory > 'maxmemory'."
_DEFAULTS = ("maxmemory", 0, "maxmemory-policy", "noeviction", "maxmemory-clients", 0)


@pytest.fixture
def client(client):
    client.call("CONFIG", "RESETSTAT")
    yield client
    client.call("CONFIG", "SET", *_DEFAULTS, "lfu-log-factor", 10, "maxmemory-samples", 5)


def figure(client, name):
    return int(client.info()[name])


def limit(client, policy, more_bytes):
    """Allow so much more than is in use."""
    size = figure(client, "used_memory") + more_bytes
    client.call("CONFIG", "SET", "maxmemory-policy", policy, "maxmemory", size)
    return size


def fill(client, prefix, count, *options):
    return client.pipeline(("SET", f"{prefix}{n}", VALUE, *options) for n in range(count))


def alive(client, prefix, count):
    return client.call("EXISTS", *[f"{prefix}{n}" for n in range(count)])


def wait_for_the_next_tick():
    tick = time.time() // 0.125
    wait_until(lambda: time.time() // 0.125 > tick)


@pytest.mark.slow
@pytest.mark.skipif(not compiled.ACTIVE, reason="too slow when interpreted")
def test_the_limit_counts_data_and_not_the_interpreter(start_aofd):
    with start_aofd(maxmemory="64mb", appendonly="no", save="").client() as client:
        for batch in range(70):
            fill(client, f"key:{batch}:", 1000)
        assert 45_000 <= client.call("DBSIZE") <= 68_000
        assert figure(client, "used_memory") == pytest.approx(64 * 2**20, rel=0.001)


@pytest.mark.parametrize(
    "policy",
    [
        "allkeys-lru",
        pytest.param("volatile-lru", marks=pytest.mark.slow),
        "allkeys-lfu",
        "volatile-lfu",
    ],
)
def test_keys_that_are_read_often_survive_a_flood_of_new_ones(client, policy):
    size = limit(client, policy, 600_000)
    fill(client, "hot", 20, "EX", 999)
    for batch in range(5):
        fill(client, f"cold{batch}:", 250, "EX", 999)
        if policy.endswith("lru"):
            wait_for_the_next_tick()
        client.pipeline([("GET", f"hot{n}") for n in range(20)])
    assert alive(client, "hot", 20) == 20
    assert figure(client, "evicted_keys") == 1270 - client.call("DBSIZE") > 600
    assert figure(client, "used_memory") <= size + 100


def test_a_count_of_uses_moves_with_its_key(client):
    client.call("CONFIG", "SET", "maxmemory-policy", "allkeys-lfu", "lfu-log-factor", 0)
    client.pipeline([*[("INCR", "k")] * 50, ("RENAME", "k", "new"), ("MOVE", "new", 1)])
    assert client.pipeline([("SELECT", 1), ("OBJECT", "FREQ", "new")])[1] > 50


def test_under_lrm_only_a_write_keeps_a_key(client):
    # Half of the keys are to stay, so with five samples one run in 32 would evict one.
    client.call("CONFIG", "SET", "maxmemory-samples", 64)
    limit(client, "allkeys-lrm", 10**7)
    fill(client, "read", 100)
    fill(client, "written", 100)
    wait_for_the_next_tick()
    fill(client, "written", 100)
    client.pipeline([("GET", f"read{n}") for n in range(100)])
    limit(client, "allkeys-lrm", -40_000)
    wait_until(lambda: alive(client, "read", 100) < 70)
    assert alive(client, "written", 100) == 100


def test_volatile_ttl_takes_the_nearest_deadlines_of_all_databases(client):
    fill(client, "late", 100, "EX", 9999)
    client.call("SELECT", 3)
    fill(client, "soon", 100, "EX", 999)
    limit(client, "volatile-ttl", -50_000)
    wait_until(lambda: alive(client, "soon", 100) < 60)
    client.call("SELECT", 0)
    assert alive(client, "late", 100) == 100


@pytest.mark.parametrize("order", ["lru", "lfu", "random", "ttl", "lrm"])
def test_a_volatile_policy_takes_no_key_without_a_deadline(client, order):
    fill(client, "kept", 400)
    fill(client, "timed", 5, "EX", 999)
    limit(client, f"volatile-{order}", -100_000)
    with pytest.raises(ReplyError, match=OOM):
        client.call("SET", "k", "v")
    assert (alive(client, "kept", 400), alive(client, "timed", 5)) == (400, 0)


def test_allkeys_random_takes_from_every_database(client):
    for db in (0, 5):
        client.call("SELECT", db)
        fill(client, "k", 100)
    limit(client, "allkeys-random", -100_000)
    wait_until(lambda: figure(client, "evicted_keys") > 80)
    assert 30 < client.call("DBSIZE") < 70


def test_with_noeviction_writes_get_oom_and_work_again_after_a_del(client):
    client.call("SADD", "large", *[b"member:%d" % n for n in range(3000)])
    limit(client, "noeviction", 20_000)
    assert str(fill(client, "k", 40)[-1]) == OOM
    wait_until(lambda: figure(client, "current_eviction_exceeded_time") > 0)
    assert client.pipeline([("DEL", "large"), ("SET", "k", "v")]) == [1, b"OK"]
    assert figure(client, "evicted_keys") == figure(client, "current_eviction_exceeded_time") == 0
    assert figure(client, "total_eviction_exceeded_time") > 0


def test_a_string_that_grows_in_place_counts_at_once(client):
    limit(client, "noeviction", 500_000)
    replies = client.pipeline(("SETRANGE", "k", n * 200_000, "x") for n in range(1, 9))
    assert str(replies[-1]) == OOM


def test_no_key_goes_for_memory_that_is_being_freed(client):
    fill(client, "k", 50)
    client.call("SADD", "large", *[b"member:%d" % n for n in range(5000)])
    limit(client, "allkeys-random", 10_000)
    client.pipeline([("UNLINK", "large"), *[("SET", f"new{n}", VALUE) for n in range(50)]])
    assert client.call("DBSIZE") == 100


def test_an_eviction_breaks_a_watch_and_is_announced(shared_aofd, client):
    with shared_aofd.client() as other:
        client.call("CONFIG", "SET", "notify-keyspace-events", "Ee")
        other.call("SUBSCRIBE", "__keyevent@0__:evicted")
        client.pipeline([("SET", "k", VALUE), ("WATCH", "k")])
        limit(client, "allkeys-lru", -500)
        assert client.pipeline([("MULTI",), ("EXEC",)])[1] is None
        assert other.read() == [b"message", b"__keyevent@0__:evicted", b"k"]
        client.call("CONFIG", "SET", "notify-keyspace-events", "")


@pytest.mark.slow
def test_a_load_neither_evicts_nor_refuses(start_aofd):
    server = start_aofd()
    with server.client() as client:
        fill(client, "k", 200)
    server.stop()
    with start_aofd(server.dir, maxmemory=50_000).client() as client:
        assert client.call("DBSIZE") == 200
        with pytest.raises(ReplyError, match=OOM):
            client.call("SET", "k", "v")


def test_only_replies_that_show_an_eviction_wait_for_it(in_process):
    coordinator = in_process(appendfsync="always", maxmemory_policy="volatile-ttl").start()
    writer, reader, counter, other = (coordinator.connect() for _ in range(4))
    writer.send("SET gone 1 EX 999", "SET kept 1")
    coordinator.report(written=1, synced=1)
    coordinator.sent(messages.Frame)
    assert other.send("CONFIG SET maxmemory 1", "GET kept") == "+OK\r\n$1\r\n1\r\n"
    assert [b"DEL\r\n$4\r\ngone" in each.body for each in coordinator.sent(messages.Frame)] == [
        True
    ]
    assert reader.send("GET gone") == counter.send("DBSIZE") == ""
    coordinator.report(written=2, synced=2)
    assert (reader.received(), counter.received()) == ("$-1\r\n", ":1\r\n")


def test_nothing_is_evicted_while_the_log_fails(in_process):
    coordinator = in_process(appendfsync="always", maxmemory_policy="allkeys-lru").start()
    client = coordinator.connect()
    client.send("SET k 1")
    coordinator.report(written=1, synced=1)
    coordinator.from_writer(messages.WriteFailed("No space left on device"))
    client.received()
    assert client.send("CONFIG SET maxmemory 1", "EXISTS k") == "+OK\r\n:1\r\n"
    coordinator.from_writer(messages.WriteFailed(""))
    client.send("PING")
    assert coordinator.server.keyspace.key_count() == 0


def test_the_client_with_the_largest_buffers_is_closed_unless_it_is_exempt(shared_aofd, client):
    client.call("CONFIG", "SET", "maxmemory", "100mb", "maxmemory-clients", "1%")
    assert client.config("maxmemory-clients") == "1%"
    with shared_aofd.client() as exempt, shared_aofd.client() as small, shared_aofd.client() as big:
        exempt.call("CLIENT", "NO-EVICT", "ON")
        for each, size in (exempt, 3_000_000), (small, 300_000):
            each.pipeline([("MULTI",), ("SET", "k", b"x" * size)])
        with pytest.raises(OSError):
            big.pipeline([("MULTI",), ("SET", "k", b"x" * 900_000), ("ECHO", b"x" * 900_000)])
        assert exempt.call("EXEC") == small.call("EXEC") == [b"OK"]
    assert figure(client, "evicted_clients") == 1


def test_buffers_count_against_the_limit_until_their_client_leaves(shared_aofd, client):
    limit(client, "noeviction", 200_000)
    with shared_aofd.client() as other:
        other.pipeline([("MULTI",), ("ECHO", b"x" * 300_000)])
        assert str(client.pipeline([("SET", "k", "v")])[0]) == OOM
    wait_until(lambda: client.pipeline([("SET", "k", "v")]) == [b"OK"])
