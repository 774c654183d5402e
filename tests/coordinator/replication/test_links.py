"""Real primaries and replicas: syncs, restarts and changes of role."""

import subprocess

import pytest

from aofd.client import ReplyError
from tests.coordinator.replication.pairs import (
    SYNC_POINTS,
    assert_equal,
    call,
    follow,
    info,
    wait_until_in_step,
    write_some,
)
from tests.support import dump_state, redis_tool, wait_until


@pytest.fixture
def pair(start_aofd):
    primary, replica = start_aofd(enable_debug_command="yes"), start_aofd()
    write_some(primary, "before")
    follow(replica, primary)
    wait_until_in_step(primary, replica)
    write_some(primary, "after")
    return primary, replica


@pytest.mark.parametrize("diskless", ["yes", "no"])
def test_aofd_follows_redis_and_keeps_the_data_as_a_primary(start_aofd, redis7, diskless):
    primary = redis7(repl_diskless_sync=diskless, repl_diskless_sync_delay=0)
    write_some(primary, "before")
    replica = start_aofd(replicaof=f"127.0.0.1 {primary.port}")
    wait_until_in_step(primary, replica)
    write_some(primary, "after")
    assert_equal(primary, replica)
    with pytest.raises(ReplyError, match="READONLY"):
        call(replica, "SET", "k", "v")
    call(replica, "REPLICAOF", "NO", "ONE")
    call(replica, "SET", "promoted", 1)
    state = dump_state(replica)
    replica.crash()
    replica.restart()
    assert (call(replica, "ROLE")[0], dump_state(replica)) == (b"master", state)


def test_redis_follows_aofd_across_its_crash_without_a_full_sync(start_aofd, redis7):
    primary, replica = start_aofd(), redis7()
    write_some(primary, "before")
    follow(replica, primary)
    wait_until_in_step(primary, replica)
    with primary.client() as client:
        assert client.pipeline([("SET", "k", 1), ("WAIT", 1, 0)]) == [b"OK", 1]
    primary.crash()
    primary.restart()
    write_some(primary, "after")
    assert_equal(primary, replica)
    assert (info(primary)["sync_full"], info(primary)["sync_partial_ok"]) == ("0", "1")


@pytest.mark.parametrize("rewrites", [False, True])
def test_no_crash_of_either_end_causes_a_full_sync(pair, rewrites):
    primary, replica = pair
    wait_until_in_step(primary, replica)
    if rewrites:
        call(replica, "BGREWRITEAOF")
        wait_until(lambda: info(replica)["aof_rewrite_in_progress"] == "0")
    replica.crash()
    write_some(primary, "missed")
    if rewrites:
        call(primary, "BGREWRITEAOF")
        wait_until(lambda: info(primary)["aof_rewrite_in_progress"] == "0")
    for tag in ("once", "twice"):
        primary.crash()
        primary.restart()
        write_some(primary, tag)
    replica.restart()
    assert_equal(primary, replica)
    assert info(primary)["sync_full"] == "0"


def test_a_replica_that_is_ahead_of_its_restarted_primary_gets_a_full_sync(pair):
    primary, replica = pair
    primary.stop()
    older = (primary.dir / "appendonly.aof").read_bytes()
    write_some(primary.restart(), "lost")
    wait_until_in_step(primary, replica)
    primary.stop()
    (primary.dir / "appendonly.aof").write_bytes(older)
    write_some(primary.restart(), "instead, and longer than what was lost".replace(" ", "-"))
    assert_equal(primary, replica)
    assert info(primary)["sync_full"] == "1"


def test_a_chain_passes_the_stream_on_also_after_a_crash_in_its_middle(pair, start_aofd):
    primary, middle = pair
    last = start_aofd()
    follow(last, middle)
    wait_until_in_step(primary, last)
    write_some(primary, "chained")
    assert_equal(primary, last)
    last.crash()
    write_some(primary, "missed")
    wait_until_in_step(primary, middle)
    wait_until(lambda: (now := info(middle))["written_frame"] == now["published_frame"])
    middle.crash()
    middle.restart()
    last.restart()
    assert_equal(primary, last)
    assert info(middle)["sync_full"] == "0"


def test_failover_changes_places_without_a_full_sync(pair):
    old, new = pair
    call(old, "FAILOVER")
    wait_until(lambda: info(new)["role"] == "master")
    write_some(new, "switched")
    assert_equal(new, old)
    assert (info(new)["sync_full"], info(old)["master_failover_state"]) == ("0", "no-failover")


def test_waitaof_and_min_replicas_count_what_the_replica_has(pair):
    primary, replica = pair
    with primary.client() as client:
        assert client.pipeline([("SET", "k", 1), ("WAITAOF", 1, 1, 0)]) == [b"OK", [1, 1]]
        replica.freeze("coordinator")
        assert client.pipeline([("SET", "k", 2), ("WAIT", 1, 50)]) == [b"OK", 0]
        client.call("CONFIG", "SET", "min-replicas-to-write", 2)
        with pytest.raises(ReplyError, match="NOREPLICAS"):
            client.call("SET", "k", 3)


def test_a_replica_hides_an_expired_key_until_the_primary_deletes_it(pair):
    primary, replica = pair
    call(primary, "DEBUG", "SET-ACTIVE-EXPIRE", 0)
    call(primary, "FLUSHALL")
    call(primary, "SET", "k", "v", "PX", 20)
    wait_until_in_step(primary, replica)
    wait_until(lambda: call(replica, "GET", "k") is None)
    assert call(replica, "DBSIZE") == 1
    call(primary, "GET", "k")
    wait_until(lambda: call(replica, "DBSIZE") == 0)


def test_servers_without_a_log_replicate_too(start_aofd):
    primary, replica = (start_aofd(appendonly="no", save="") for _ in range(2))
    follow(replica, primary)
    wait_until_in_step(primary, replica)
    write_some(primary, "unlogged")
    with primary.client() as client:
        assert client.pipeline([("SET", "k", 1), ("WAIT", 1, 0)]) == [b"OK", 1]
    assert_equal(primary, replica)


def test_redis_cli_fetches_a_snapshot(start_aofd, tmp_path):
    primary = start_aofd()
    write_some(primary, "saved")
    fetch = [redis_tool("redis-cli"), "-p", str(primary.port), "--rdb", tmp_path / "dump.rdb"]
    subprocess.run(fetch, check=True, capture_output=True, timeout=30)
    assert dump_state(start_aofd(tmp_path)) == dump_state(primary)


@pytest.mark.parametrize("action", ["kill", "fail EIO"])
@pytest.mark.parametrize(
    "point", [pytest.param(point, marks=pytest.mark.slow) for point in SYNC_POINTS]
)
def test_a_fault_at_a_step_of_a_full_sync_leaves_both_ends_equal(start, point, action):
    primary, replica = start(), start()
    write_some(primary.server, "before")
    primary.arm(point, action)
    follow(replica.server, primary.server)
    primary.wait_until_reached(point)
    assert_equal(primary.server, replica.server)
