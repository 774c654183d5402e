"""Bad input from a primary, and bad disks under a replica."""

import contextlib

import pytest

from aofd.client import ReplyError
from tests.coordinator.replication.pairs import (
    assert_equal,
    call,
    follow,
    info,
    wait_for_link_error,
    wait_until_in_step,
    write_some,
)
from tests.coordinator.replication.scripted_primary import ID, ScriptedPrimary
from tests.loader import logs
from tests.support import dump_state, wait_until

SNAPSHOT = logs.rdb({"theirs": "value"})


@pytest.fixture
def primary():
    with contextlib.closing(ScriptedPrimary()) as primary:
        yield primary


@pytest.fixture
def replica(start_aofd, primary):
    server = start_aofd()
    write_some(server, "mine")
    follow(server, primary)
    return server


def sync(primary, replica):
    primary.full_sync(SNAPSHOT)
    wait_until(lambda: info(replica)["master_link_status"] == "up")


def assert_keeps(replica, state):
    wait_until(lambda: info(replica)["loading"] == "0")
    assert dump_state(replica) == state
    wait_until(lambda: not list(replica.dir.glob("temp-*")))
    replica.crash()
    assert dump_state(replica.restart()) == state


@pytest.mark.slow
def test_syncs_that_break_off_leave_the_old_data_and_come_ever_more_slowly(primary, replica):
    state = dump_state(replica)
    for delay in ("0.1", "1"):
        primary.full_sync(SNAPSHOT[:-3], missing_bytes=3)
        primary.hang_up()
        wait_until(lambda: f"next try in {delay} s: it has closed" in replica.log)  # noqa: B023
    assert_keeps(replica, state)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("snapshot", "cause"),
    [
        pytest.param(SNAPSHOT.replace(b"value", b"velue"), "checksum", id="damaged"),
        pytest.param(SNAPSHOT[:-12], "", id="short"),
        pytest.param(b"REDIS0099" + SNAPSHOT[9:], "version", id="newer"),
        pytest.param(b"", "", id="empty"),
        pytest.param(logs.resp("SET k v"), "", id="commands"),
    ],
)
def test_a_snapshot_that_cannot_be_loaded_leaves_the_old_data(primary, replica, snapshot, cause):
    state = dump_state(replica)
    primary.full_sync(snapshot)
    assert cause in wait_for_link_error(replica, "its snapshot cannot be loaded")
    assert "next try in 10 s" in replica.log
    assert_keeps(replica, state)


def test_a_command_that_cannot_run_stops_the_link_just_before_it(primary, replica):
    sync(primary, replica)
    offset = 0
    for bad in (["JSON.SET k $ 1"], ["LPUSH theirs x"], ["MULTI", "DEL n", "SHUTDOWN", "EXEC"]):
        offset += primary.send("INCR n")
        primary.send(*bad, "DEL n")
        wait_for_link_error(replica, bad[len(bad) // 2].split()[0])
        call(replica, "REPLICAOF", "127.0.0.1", 0)  # so as not to wait for the next try
        follow(replica, primary)
        assert primary.accept() == [ID, b"%d" % (offset + 1)]
        primary.go_on()
    assert (call(replica, "GET", "n"), replica.log.count("next try in 10 s")) == (b"3", 3)


def test_an_exec_without_a_multi_changes_nothing(primary, replica):
    sync(primary, replica)
    primary.send("INCR n", "EXEC", "INCR n")
    wait_until(lambda: call(replica, "GET", "n") == b"2")


@pytest.mark.slow
def test_a_transaction_that_fails_midway_is_mended_by_a_full_sync(primary, replica):
    sync(primary, replica)
    primary.send("MULTI", "INCR n", "LPUSH theirs x", "EXEC")
    wait_for_link_error(replica, "WRONGTYPE")
    replica.crash()
    replica.restart()
    assert primary.accept() == [b"?", b"-1"]


@pytest.mark.slow
def test_a_transaction_is_applied_only_whole_and_is_bounded(primary, replica):
    sync(primary, replica)
    call(replica, "CONFIG", "SET", "client-query-buffer-limit", "1mb", "proto-max-bulk-len", "1mb")
    with contextlib.suppress(ConnectionError):
        primary.send("MULTI", *["SET k " + "v" * 10_000] * 120)
    wait_for_link_error(replica, "client-query-buffer-limit")
    assert (call(replica, "GET", "k"), info(replica)["slave_repl_offset"]) == (None, "0")


@pytest.mark.slow
def test_a_silent_primary_is_given_up(primary, replica):
    sync(primary, replica)
    call(replica, "CONFIG", "SET", "repl-timeout", 1)
    assert primary.accept() == [ID, b"1"]


@pytest.mark.slow
def test_a_full_disk_stops_a_replicas_acknowledgements_and_then_its_link(start_aofd, start):
    primary, replica = start_aofd(repl_ping_replica_period=1), start()
    follow(replica.server, primary)
    wait_until_in_step(primary, replica.server)
    replica.arm("writer.before-write", "fail ENOSPC always")
    with primary.client() as client:
        client.call("SET", "k", "v")
        replica.wait_for(aof_last_write_status="err")
        assert client.call("WAIT", 1, 100) == 0
        replica.configure(repl_timeout=1)
        wait_for_link_error(replica.server, "No space left")
        replica.configure(repl_timeout=60)
        replica.disarm("writer.before-write")
        assert client.call("WAIT", 1, 0) == 1
    assert_equal(primary, replica.server)
    assert info(primary)["sync_full"] == "1"


@pytest.mark.slow
def test_a_full_disk_in_a_full_sync_keeps_the_old_log_until_there_is_room(start_aofd, start):
    primary, replica = start_aofd(), start()
    write_some(primary, "theirs")
    write_some(replica.server, "mine")
    old = replica.log_path.stat().st_ino
    replica.arm("rewriter.before-fsync", "fail ENOSPC always")
    follow(replica.server, primary)
    replica.wait_for(aof_last_bgrewrite_status="err")
    assert info(replica.server)["master_link_status"] == "down"
    assert replica.log_path.stat().st_ino == old
    write_some(primary, "meanwhile")
    replica.disarm("rewriter.before-fsync")
    assert_equal(primary, replica.server)
    assert info(primary)["sync_full"] == "1"


@pytest.mark.slow
def test_a_replica_with_a_frozen_writer_stops_reading_at_its_bound(start_aofd):
    primary = start_aofd()
    replica = start_aofd(aof_writer_buffer_limit="1mb", aof_writer_timeout=1000)
    follow(replica, primary)
    wait_until_in_step(primary, replica)
    replica.freeze("writer")
    with primary.client() as client:
        client.pipeline([("SET", "k", bytes(100_000))] * 50)
        wait_until(lambda: int(info(replica)["slave_repl_offset"]) > 1_000_000)
        assert client.call("WAIT", 1, 300) == 0
    assert int(info(replica)["slave_repl_offset"]) < 2_000_000
    replica.thaw()
    assert_equal(primary, replica)


@pytest.mark.slow
def test_a_frozen_replica_is_dropped_at_its_output_limit(start_aofd):
    primary = start_aofd(client_output_buffer_limit="replica 1mb 0 0", appendfsync="no")
    replica = start_aofd()
    follow(replica, primary)
    wait_until_in_step(primary, replica)
    replica.freeze("coordinator")
    wait_until(
        lambda: call(primary, "SET", "k", bytes(500_000)) and not call(primary, "ROLE")[2],
    )
    replica.thaw()
    assert_equal(primary, replica)


def test_stale_data_is_refused_also_to_scripts(start_aofd):
    replica = start_aofd(replicaof="127.0.0.1 0", replica_serve_stale_data="no")
    allowed = "#!lua flags=no-writes,allow-stale\nreturn redis.call(unpack(ARGV))"
    assert call(replica, "EVAL", allowed, 0, "ECHO", "hello") == b"hello"
    with pytest.raises(ReplyError, match="Can not execute the command on a stale replica"):
        call(replica, "EVAL", allowed, 0, "GET", "k")
    for request in (("GET", "k"), ("EVAL", "return 1", 0)):
        with pytest.raises(ReplyError, match="MASTERDOWN"):
            call(replica, *request)
