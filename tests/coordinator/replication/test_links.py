"""Real primaries and replicas: syncs, restarts and changes of role."""

import random
import re
import shutil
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
from tests.support import dump_state, redis_tool, rewrite, wait_until, written_log


@pytest.fixture
def pair(start_aofd):
    primary, replica = start_aofd(enable_debug_command="yes"), start_aofd()
    write_some(primary, "before")
    follow(replica, primary)
    wait_until_in_step(primary, replica)
    write_some(primary, "after")
    return primary, replica


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_waitaof_and_min_replicas_count_what_the_replica_has(pair):
    primary, replica = pair
    with primary.client() as client:
        assert client.pipeline([("SET", "k", 1), ("WAITAOF", 1, 1, 0)]) == [b"OK", [1, 1]]
        replica.freeze("coordinator")
        assert client.pipeline([("SET", "k", 2), ("WAIT", 1, 50)]) == [b"OK", 0]
        client.call("CONFIG", "SET", "min-replicas-to-write", 2)
        with pytest.raises(ReplyError, match="NOREPLICAS"):
            client.call("SET", "k", 3)


@pytest.mark.slow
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


@pytest.mark.slow
def test_servers_without_a_log_replicate_too(start_aofd):
    primary, replica = (start_aofd(appendonly="no", save="") for _ in range(2))
    follow(replica, primary)
    wait_until_in_step(primary, replica)
    write_some(primary, "unlogged")
    with primary.client() as client:
        assert client.pipeline([("SET", "k", 1), ("WAIT", 1, 0)]) == [b"OK", 1]
    assert_equal(primary, replica)


@pytest.mark.slow
def test_redis_cli_fetches_a_snapshot(start_aofd, tmp_path):
    primary = start_aofd()
    write_some(primary, "saved")
    fetch = [redis_tool("redis-cli"), "-p", str(primary.port), "--rdb", tmp_path / "dump.rdb"]
    subprocess.run(fetch, check=True, capture_output=True, timeout=30)
    assert dump_state(start_aofd(tmp_path)) == dump_state(primary)


@pytest.mark.slow
@pytest.mark.parametrize("action", ["kill", "fail EIO"])
@pytest.mark.parametrize("point", SYNC_POINTS)
def test_a_fault_at_a_step_of_a_full_sync_leaves_both_ends_equal(start, point, action):
    primary, replica = start(), start()
    write_some(primary.server, "before")
    primary.arm(point, action)
    follow(replica.server, primary.server)
    primary.wait_until_reached(point)
    assert_equal(primary.server, replica.server)


@pytest.mark.slow
def test_a_copy_of_a_primarys_log_goes_on_as_its_replica_in_the_right_database(
    pair, start_aofd, tmp_path
):
    primary, _ = pair
    with primary.client() as client:
        client.pipeline([("SELECT", 5), ("INCR", "n")])
        shutil.copy(written_log(primary), tmp_path)
        client.call("INCR", "n")
    assert_equal(primary, start_aofd(tmp_path, replicaof=f"127.0.0.1 {primary.port}"))
    assert info(primary)["sync_partial_ok"] == "1"


@pytest.mark.slow
def test_a_promoted_replica_keeps_its_backlog_for_the_others_through_a_crash(pair, start_aofd):
    old, new = pair
    other = start_aofd(replicaof=f"127.0.0.1 {old.port}")
    wait_until_in_step(old, other)
    other.stop()
    write_some(old, "missed")
    wait_until_in_step(old, new)
    call(new, "REPLICAOF", "NO", "ONE")
    call(new, "SET", "promoted", 1)
    new.crash()
    new.restart()
    assert_equal(new, other.restart(replicaof=f"127.0.0.1 {new.port}"))
    assert info(new)["sync_full"] == "0"


@pytest.mark.slow
def test_both_ends_list_the_link_and_count_its_bytes(pair):
    primary, replica = pair
    wait_until_in_step(primary, replica)
    assert re.match(rb"id=[1-9]\d* .* flags=S ", call(primary, "CLIENT", "LIST", "TYPE", "replica"))
    entry = re.match(
        rb"id=([1-9]\d*) .* flags=M ", call(replica, "CLIENT", "LIST", "TYPE", "master")
    )
    assert call(replica, "CLIENT", "KILL", "ID", entry[1]) == 1
    wait_until_in_step(primary, replica)
    sent_bytes = int(info(primary)["total_net_repl_output_bytes"])
    assert int(info(primary)["master_repl_offset"]) < sent_bytes
    assert sent_bytes < int(info(replica)["total_net_repl_input_bytes"]) < sent_bytes + 200
    call(primary, "CONFIG", "RESETSTAT")
    assert int(info(primary)["total_net_repl_output_bytes"]) < 20  # at most a PING


@pytest.mark.slow
def test_the_link_stays_alive_while_the_primarys_clients_are_paused(pair):
    primary, replica = pair
    call(primary, "CONFIG", "SET", "repl-ping-replica-period", 1)
    call(primary, "CLIENT", "PAUSE", 100_000, "WRITE")
    offset = int(info(primary)["master_repl_offset"])
    wait_until(lambda: int(info(replica)["slave_repl_offset"]) > offset, "a PING", timeout_s=5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "names", [("start_aofd",) * 2, ("redis7", "start_aofd"), ("start_aofd", "redis7")]
)
def test_a_replica_logs_in_over_tls_as_a_user_with_three_commands(request, authority, names):
    start_primary, start_replica = map(request.getfixturevalue, names)
    users = {"default": "on >admin ~* &* +@all", "copy": "on >secret +psync +replconf +ping"}
    primary = start_primary(
        **authority.directives(), user=users, login=("", "admin"), repl_diskless_sync_delay=0
    )
    call(primary, "SET", "large", random.Random(0).randbytes(500_000))
    replica = start_replica(
        **authority.directives(), tls_replication="yes", masteruser="copy", masterauth="wrong"
    )
    call(replica, "REPLICAOF", "127.0.0.1", primary.tls_port)
    wait_until(lambda: "WRONGPASS" in replica.log)
    call(replica, "CONFIG", "SET", "masterauth", "secret")
    wait_until_in_step(primary, replica)
    call(primary, "APPEND", "large", bytes(500_000))
    assert_equal(primary, replica)
    assert f"port={replica.tls_port}," in info(primary)["slave0"]


@pytest.mark.slow
@pytest.mark.parametrize("includes", [False, True])
def test_a_promotion_outlives_a_crash_against_the_flags_also_after_config_rewrite(
    start_aofd, tmp_path, includes
):
    config = tmp_path / "aofd.conf"
    (tmp_path / "more.conf").touch()
    config.write_text(f"include {tmp_path / 'more.conf'}\n" * includes + "replicaof 127.0.0.1 0\n")
    server = start_aofd(config=config, replicaof="127.0.0.1 0")
    call(server, "REPLICAOF", "NO", "ONE")
    call(server, "CONFIG", "REWRITE")
    server.crash()
    assert call(server.restart(), "ROLE")[0] == b"master"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["redis7", "valkey"])
def test_the_logs_of_both_ends_open_in(request, pair, name):
    primary, replica = pair
    rewrite(primary)
    write_some(primary, "rewritten")
    assert_equal(primary, replica)
    state = dump_state(primary)
    for server in (replica, primary):
        server.stop()
        assert b"aofd-history" in (server.dir / "appendonly.aof").read_bytes()
        assert dump_state(request.getfixturevalue(name)(server.dir, appendonly="yes")) == state


@pytest.mark.slow
@pytest.mark.parametrize("field_bytes", [100, 16378])
def test_a_snapshot_begins_the_replicas_log_unless_some_server_would_misread_it(
    start_aofd, valkey, field_bytes
):
    primary = start_aofd()
    call(primary, "SET", "first", random.Random(0).randbytes(3_000_000))
    with primary.client() as client:
        client.pipeline([("SELECT", 1), ("XADD", "stream", "*", "field", bytes(field_bytes))])
    replica = start_aofd(replicaof=f"127.0.0.1 {primary.port}")
    assert_equal(primary, replica)
    replica.stop()
    assert (b"repl-stream-db" in (replica.dir / "appendonly.aof").read_bytes()) == (
        field_bytes == 100
    )
    assert not list(replica.dir.glob("temp-*"))
    assert_equal(primary, replica.restart())
    replica.stop()
    assert dump_state(valkey(replica.dir, appendonly="yes")) == dump_state(primary)


@pytest.mark.slow
def test_a_replica_evicts_only_what_its_primary_does(pair):
    primary, replica = pair
    limit = ("CONFIG", "SET", "maxmemory-policy", "allkeys-random", "maxmemory", 1)
    call(replica, *limit)
    write_some(primary, "over-the-limit")
    assert_equal(primary, replica)
    call(primary, *limit)
    wait_until(lambda: call(primary, "DBSIZE") == call(replica, "DBSIZE") == 0)
    assert info(replica)["evicted_keys"] == "0"
