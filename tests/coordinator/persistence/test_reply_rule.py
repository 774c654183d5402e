"""When a reply may leave."""

import pytest

from aofd.client import ReplyError
from tests.coordinator.probes import FOR_EVER
from tests.support import wait_until

POLICIES = ["always", "everysec", "no"]
LIBRARY = "#!lua name=lib\nredis.register_function('f', function() return 1 end)"


@pytest.mark.parametrize("policy", POLICIES)
def test_a_write_and_its_readers_wait_and_nobody_else_does(probe, policy):
    probe.configure(appendfsync=policy)
    probe.call("SET", "safe", 1)
    with probe.server.freeze("writer"):
        writer, reader = probe.send("SET k new"), probe.send("GET k")
        assert probe.call("MGET", "safe", *range(5000)) == [b"1"] + [None] * 5000
        assert probe.client.pipeline([("SELECT", 1), ("GET", "k")]) == [b"OK", None]
        assert probe.client.config("appendfsync") == policy
        assert probe["published_frame"] > probe["written_frame"]
        assert probe.holds(writer)
        assert probe.holds(reader)
    assert (writer.read(), reader.read()) == (b"OK", b"new")


@pytest.mark.parametrize(
    ("write", "reads"),
    [
        ("DEL k", ["GET k", "EXISTS k", "TYPE k", "DEL k", "SET k 1 XX", "LPOP k", "DUMP k"]),
        ("EXPIRE k 100", ["TTL k", "SETNX k 1", "LLEN k", "OBJECT ENCODING k", "MEMORY USAGE k"]),
        ("RENAME k other", ["GET k", "GET other", "SORT list BY nosort GET *", "TOUCH k"]),
        ("MOVE k 1", ["GET k", "EVAL return(redis.call('GET','k')) 0"]),
        ("SET other 1", ["DBSIZE", "KEYS *", "SCAN 0", "RANDOMKEY"]),
        ("FLUSHDB", ["GET k", "GET never"]),
        ("FLUSHALL", ["GET k", "FLUSHALL"]),
        ("SWAPDB 0 1", ["GET k"]),
        ("FUNCTION DELETE lib", ["FCALL f 0", "FUNCTION LIST", "FUNCTION DUMP", "FUNCTION STATS"]),
    ],
)
def test_no_reply_shows_an_unsafe_write(probe, write, reads):
    probe.client.pipeline([("SET", "k", 1), ("RPUSH", "list", "k"), ("FUNCTION", "LOAD", LIBRARY)])
    with probe.server.freeze("writer"):
        clients = {request: probe.send(request) for request in [write]}
        clients |= {f"then {request}": probe.send(request) for request in reads}
        assert [request for request, client in clients.items() if not probe.holds(client)] == []
    for client in clients.values():
        client.read()


def test_a_key_stays_held_however_many_frames_follow(probe):
    with probe.server.freeze("writer"):
        for number in range(6):
            probe.send(f"SET k{number} 1")
        assert all(probe.holds(probe.send(f"GET k{number}")) for number in range(6))


def test_replies_on_one_connection_keep_their_order(probe):
    with probe.server.freeze("writer"):
        client = probe.send("ECHO before", "INCR k", "PING", "NOSUCH", "INCR k", "ECHO after")
        assert client.socket.recv(1000) == b"$6\r\nbefore\r\n"
        assert probe.holds(client)
    replies = [client.read() for _ in range(5)]
    assert isinstance(replies.pop(2), ReplyError)
    assert replies == [1, b"PONG", 2, b"after"]


def test_a_transaction_that_an_unsafe_write_broke_waits_for_it(probe):
    watcher = probe.connect()
    watcher.pipeline([("WATCH", "k"), ("MULTI",)])
    with probe.server.freeze("writer"):
        probe.send("SET k 1")
        watcher.send("EXEC")
        assert probe.holds(watcher)
    assert watcher.read() is None


def test_blocked_clients_and_subscribers_wait_for_the_newest_frame(probe):
    subscriber = probe.connect()
    subscriber.call("SUBSCRIBE", "news")
    popper, follower = probe.send("BLPOP jobs 0"), probe.send("XREAD BLOCK 0 STREAMS events $")
    with probe.server.freeze("writer"):
        probe.send("RPUSH jobs a", "XADD events 1-1 f v")
        probe.send("PUBLISH news done")
        assert all(map(probe.holds, [popper, follower, subscriber]))
    assert popper.read() == [b"jobs", b"a"]
    assert follower.read() == [[b"events", [[b"1-1", [b"f", b"v"]]]]]
    assert subscriber.read() == [b"message", b"news", b"done"]


def test_deleting_an_expired_key_makes_no_reader_wait(probe):
    probe.call("DEBUG", "SET-ACTIVE-EXPIRE", 0)
    probe.call("SET", "k", 1, "PX", 1)
    with probe.server.freeze("writer"):
        wait_until(lambda: probe.call("GET", "k") is None)
        assert probe.call("DBSIZE") == 0
        assert probe["published_frame"] > probe["written_frame"]
    probe.call("DEBUG", "SET-ACTIVE-EXPIRE", 1)


@pytest.mark.parametrize("policy", POLICIES)
def test_only_always_and_waitaof_wait_for_the_fsync(probe, policy):
    probe.configure(appendfsync=policy)
    probe.client.pipeline([("SET", "k", 0), ("WAITAOF", 1, 0, 0)])
    probe.arm("writer.before-fsync", FOR_EVER)
    writer = probe.send("SET k 1")
    if policy != "always":
        assert writer.read() == b"OK"
        assert writer.call("WAITAOF", 1, 0, 20) == [0, 0]
    writer.send("WAITAOF", 1, 0, 0)
    probe.wait_until_reached("writer.before-fsync")
    assert probe.holds(writer)
    assert probe.connect().call("WAITAOF", 1, 0, 0) == [1, 0]  # It has written nothing.
    probe.server.kill("writer")
    if policy == "always":
        assert writer.read() == b"OK"
    assert writer.read() == [1, 0]
    assert probe["synced_frame"] == probe["published_frame"]


def test_everysec_syncs_also_after_writes_have_stopped(probe):
    probe.call("SET", "k", 1)
    probe.wait_for(synced_frame=probe["published_frame"], oldest_unsynced_ms=0)


def test_a_change_to_always_holds_readers_until_the_earlier_writes_are_synced(probe):
    probe.configure(appendfsync="no")
    probe.client.pipeline([("SET", "k", 0), ("WAITAOF", 1, 0, 0), ("SET", "k", 1)])
    with probe.server.freeze("writer"):
        reader = probe.send("CONFIG SET appendfsync always", "GET k")
        assert reader.socket.recv(1000) == b"+OK\r\n"
        assert probe.holds(reader)
    assert reader.read() == b"1"
    assert probe["synced_frame"] == probe["published_frame"]


@pytest.mark.parametrize("policy", ["everysec", "no"])
def test_published_replies_need_no_writer_and_survive_its_death(probe, policy):
    probe.configure(appendfsync=policy, aof_reply_after="published")
    probe.server.freeze("writer")
    assert [probe.call("INCR", "k"), probe.call("INCR", "k"), probe.call("DBSIZE")] == [1, 2, 1]
    probe.server.kill("writer")
    probe.call("DEBUG", "LOADAOF")
    assert probe.call("GET", "k") == b"2"


def test_published_does_not_weaken_always(probe):
    probe.configure(appendfsync="always", aof_reply_after="published")
    with probe.server.freeze("writer"):
        assert probe.holds(probe.send("SET k 1"))


def test_a_slow_fsync_delays_no_reply_under_everysec_and_is_counted(probe):
    probe.arm("writer.before-fsync", FOR_EVER)
    probe.call("SET", "k", 1)
    probe.wait_until_reached("writer.before-fsync")
    assert probe.call("INCR", "k") == 2
    probe.wait_for(aof_delayed_fsync=1, aof_pending_bio_fsync=1)
    assert "An fsync is taking more than 2 s" in probe.log
    assert probe["oldest_unsynced_ms"] >= 2000
    probe.server.kill("writer")


def test_aof_flush_sleep_comes_before_each_write(probe):
    probe.configure(aof_flush_sleep=2_000_000_000)
    size = probe["aof_current_size"]
    writer = probe.send("SET k sleepy")
    assert probe.holds(writer)
    assert probe["aof_current_size"] == size
    probe.configure(aof_flush_sleep=0)  # Any earlier, the writer could read it with the frame.
    probe.server.kill("writer")
    assert writer.read() == b"OK"


def test_no_appendfsync_on_rewrite_makes_written_safe_until_the_rewrite_ends(probe):
    probe.configure(appendfsync="always", no_appendfsync_on_rewrite="yes")
    probe.stall_a_rewrite()
    probe.call("SET", "k", 1)
    assert probe["synced_frame"] < probe["written_frame"]
    assert probe.call("WAITAOF", 1, 0, 0) == [1, 0]
    probe.call("SET", "k", 2)
    assert probe["synced_frame"] < probe["written_frame"]
    probe.server.kill("rewriter")
    probe.wait_for(synced_frame=probe["written_frame"])


def test_after_the_writer_timeout_held_clients_are_closed_and_writes_refused(probe):
    probe.configure(aof_writer_timeout=1)
    probe.call("SET", "safe", 1)
    with probe.server.freeze("writer"):
        for client in probe.send("SET k 1"), probe.send("GET k"):
            with pytest.raises(ConnectionError):
                client.read()
        probe.wait_for(aof_last_write_status="err")
        assert probe.refusal().endswith("the writer has not answered for 1 s")
        assert probe.call("GET", "safe") == b"1"
    probe.wait_for(aof_last_write_status="ok")
    assert probe.call("INCR", "k") == 2


@pytest.mark.slow
def test_the_coordinators_own_delay_does_not_count_against_the_writer(probe):
    probe.configure(aof_writer_timeout=2)
    with probe.server.freeze("writer"):
        writer = probe.send("SET k 1", "DEBUG SLEEP 2.1")
        assert probe["aof_last_write_status"] == "ok"
    assert writer.read() == b"OK"


def test_at_the_writers_bound_writes_wait_and_memory_does_not_grow(probe):
    probe.configure(aof_writer_buffer_limit=10_000)
    with probe.server.freeze("writer"):
        writer = probe.send(*[f"SET k{number} {'x' * 1000}" for number in range(40)])
        assert 10_000 <= probe["writer_backlog_bytes"] < 12_000
        assert probe.call("GET", "k39") is None
    assert [writer.read() for _ in range(40)] == [b"OK"] * 40


def test_writes_that_wait_at_the_bound_are_refused_at_the_timeout(probe):
    probe.configure(aof_writer_buffer_limit=1, aof_writer_timeout=1)
    with probe.server.freeze("writer"):
        probe.send("SET first 1")
        assert probe.refusal().startswith("MISCONF")
