"""A group of real servers with a real etcd, through the loss of its nodes."""

import select
import shutil

import pytest

from aofd import ServerError
from aofd.client import ReplyError
from aofd.local_group import node_name
from tests.coordinator.failover.groups import FAILOVER_POINTS, call, frozen, info, write
from tests.support import dump_state, run_aofd, wait_until

pytestmark = pytest.mark.slow


def has_reply(client, seconds=0.15):
    return bool(select.select([client.socket], [], [], seconds)[0])


@pytest.mark.parametrize("policy", ["everysec", "always"])
def test_each_primary_in_turn_is_lost_with_its_disk(make_group, policy):
    group = make_group(appendfsync=policy).start()
    for number in range(3):
        primary = group.primary()
        assert call(primary, "RPUSH", "jobs", number) == number + 1
        group.wipe(primary)
        assert call(group.primary(other_than=primary), "LLEN", "jobs") == number + 1
        primary.start()
        group.wait_until_whole()
    assert [call(node, "LRANGE", "jobs", 0, -1) for node in group.nodes] == [[b"0", b"1", b"2"]] * 3
    assert not list(group.folder.rglob("*.dropped-*"))


def test_a_reply_waits_for_every_member_until_one_is_dropped(make_group):
    group = make_group(failover_timeout=2000).start()
    primary, (slow, other) = group.primary(), group.followers()
    assert call(other, "SET", "key", 0).code == "READONLY"
    assert info(primary, "connected_slaves") == "2"
    with primary.client() as writer, other.client() as reader, frozen(slow):
        offset = info(other, "slave_repl_offset")
        writer.send("SET", "key", 1)
        wait_until(lambda: info(other, "slave_repl_offset") != offset)
        reader.send("GET", "key")
        assert not has_reply(writer) and not has_reply(reader)
        assert (writer.read(), reader.read()) == (b"OK", b"1")
        assert f"address={node_name(slow)},up=0,in_sync=0" in call(primary, "INFO").decode()
    group.wait_until_whole()
    assert call(slow, "GET", "key") == b"1"


def test_the_set_never_shrinks_below_min_copies(make_group):
    group = make_group(2).start()
    primary, (follower,) = group.primary(), group.followers()
    call(primary, "SET", "key", 1)
    follower.crash()
    wait_until(lambda: info(primary, "failover_lacks_members") == "1")
    wait_until(lambda: "cannot reach its in-sync set" in primary.log)
    assert call(primary, "SET", "key", 2).code == "NOREPLICAS"
    assert call(primary, "GET", "key").code == "MASTERDOWN"
    assert run_aofd("status", "-p", primary.port).stdout.startswith("broken: writes are refused")
    refused = run_aofd("failover", "remove", "-p", primary.port, node_name(follower))
    assert "is in the in-sync set" in refused.stderr

    group.add_node().start()
    write(group, "INCR", "key")
    assert run_aofd("failover", "remove", "-p", primary.port, node_name(follower)).returncode == 0
    assert call(group.nodes[-1], "GET", "key") == b"2"
    assert node_name(follower) not in call(primary, "INFO", "failover").decode()


def test_a_thawed_primary_gives_no_stale_answer_and_closes_its_clients(make_group):
    group = make_group().start()
    old = group.primary()
    with old.client() as reader, old.client() as writer:
        reader.call("SET", "key", "old")
        writer.call("PING")
        with frozen(old):
            group.primary(other_than=old)
            write(group, "SET", "key", "new")
            reader.send("GET", "key")
            writer.send("SET", "key", "late")
        for client in (reader, writer):
            with pytest.raises(ConnectionError):
                client.read()
    group.wait_until_whole()
    assert [call(node, "GET", "key") for node in group.nodes] == [b"new"] * 3


def test_what_the_new_primary_lacks_is_set_aside(make_group):
    group = make_group(failover_timeout=2000).start()
    old, followers = group.primary(), group.followers()
    with old.client() as client:
        client.call("SET", "kept", 1)
        for node in followers:
            node.crash()
        offset = info(old, "master_repl_offset")
        client.send("SET", "unacknowledged", 1)
        wait_until(lambda: info(old, "master_repl_offset") != offset)
        call(old, "WAITAOF", 1, 0, 0)
        wait_until(lambda: b"unacknowledged" in (old.dir / "appendonly.aof").read_bytes())
        old.crash()
    for node in followers:
        node.start()
    write(group, "SET", "later", 1)
    old.start()
    group.wait_until_whole()
    assert sorted(call(old, "KEYS", "*")) == [b"kept", b"later"]
    dropped = (old.dir / "appendonly.aof.dropped-commands").read_bytes()
    assert b"unacknowledged" in dropped and b"kept" not in dropped


def test_a_crash_of_all_or_of_a_worker_needs_no_full_sync(make_group):
    group = make_group().start()
    write(group, "INCR", "count")
    for node in group.nodes:
        node.crash()
    group.start_nodes()
    for role in ("agent", "writer", "coordinator"):
        group.wait_until_whole()
        write(group, "INCR", "count")
        group.primary().kill(role)
    group.wait_until_whole()
    assert call(group.primary(), "GET", "count") == b"4"
    assert [info(node, "sync_full") for node in group.nodes] == ["0"] * 3


@pytest.mark.parametrize("point", FAILOVER_POINTS)
def test_a_kill_at_each_step_of_a_takeover_only_delays_it(make_group, tmp_path, point):
    group = make_group(fail_points_dir=tmp_path).start()
    old = group.primary()
    call(old, "SET", "key", 1)
    (tmp_path / point).write_text("kill")
    group.wipe(old)
    write(group, "INCR", "key")
    assert not (tmp_path / point).exists()
    write(group, "INCR", "key")
    assert int(call(group.primary(), "GET", "key")) >= 3


def test_a_primary_whose_log_fails_hands_over(make_group, tmp_path):
    group = make_group()
    for index, node in enumerate(group.nodes):
        node.directives["fail_points_dir"] = tmp_path / str(index)
        node.directives["fail_points_dir"].mkdir()
    old = group.start().primary()
    (old.directives["fail_points_dir"] / "writer.before-write").write_text("fail ENOSPC always")
    with old.client() as client:
        client.send("SET", "key", 1)
        new = group.primary(other_than=old)
    write(group, "SET", "key", 2)
    (old.directives["fail_points_dir"] / "writer.before-write").unlink()
    group.wait_until_whole()
    assert call(old, "GET", "key") == call(new, "GET", "key") == b"2"


@pytest.mark.parametrize("damage", ["copied back", "log copied back", "repaired", "rebooted"])
def test_a_node_that_may_have_lost_writes_does_not_take_over(make_group, tmp_path, damage):
    group = make_group(2).start()
    primary, (follower,) = group.primary(), group.followers()
    call(primary, "SET", "early", 1)
    shutil.copytree(follower.dir, tmp_path / "copy", ignore=shutil.ignore_patterns(".aofd"))
    call(primary, "SET", "late", 1)
    offset = int(info(primary, "master_repl_offset"))
    wait_until(lambda: f"{offset:016x}" in (follower.dir / "failover/position").read_text())
    primary.crash()
    follower.crash()
    if damage == "copied back":
        shutil.rmtree(follower.dir)
        shutil.copytree(tmp_path / "copy", follower.dir)
    elif damage == "log copied back":
        (follower.dir / "appendonly.aof.spool").unlink(missing_ok=True)
        shutil.copy(tmp_path / "copy/appendonly.aof", follower.dir)
    elif damage == "repaired":
        with open(follower.dir / "appendonly.aof", "ab") as log:
            log.write(b"*3\r\n$3\r\nSE")
        assert run_aofd("repair", follower.dir).returncode == 0
    else:
        with open("/proc/sys/kernel/random/boot_id") as boot_id:
            state = follower.dir / "failover/identity"
            state.write_text(state.read_text().replace(boot_id.read().strip(), "another"))
    follower.start()
    wait_until(lambda: "may lack writes that it acknowledged" in follower.log)
    with pytest.raises(ServerError, match="did not take over"):
        follower.wait_for(lambda: info(follower, "role") == "master", "take over", timeout_s=2.5)
    primary.start()
    group.wait_until_whole()
    assert group.primary() is primary
    assert sorted(call(follower, "KEYS", "*")) == [b"early", b"late"]


def test_only_the_primary_expires_and_a_reader_waits_for_that(make_group):
    group = make_group(failover_timeout=2000, enable_debug_command="yes").start()
    primary, (slow, other) = group.primary(), group.followers()
    call(primary, "DEBUG", "SET-ACTIVE-EXPIRE", 0)
    call(primary, "SET", "key", "value", "PX", 1)
    call(primary, "HSETEX", "hash", "PX", 20, "FIELDS", 1, "field", "value")
    deadline_ms = call(other, "HPEXPIRETIME", "hash", "FIELDS", 1, "field")[0]
    wait_until(lambda: int(call(other, "TIME")[0]) * 1000 > deadline_ms)
    assert call(other, "GET", "key") == call(other, "HGET", "hash", "field") == b"value"
    with primary.client() as keys, primary.client() as fields:
        with frozen(slow):
            keys.send("GET", "key")
            fields.send("HGET", "hash", "field")
            assert not has_reply(keys) and not has_reply(fields)
        assert keys.read() is fields.read() is None
    assert call(other, "DBSIZE") == 0


def test_a_stock_replica_gets_only_what_is_safe_on_the_whole_set(make_group, valkey):
    group = make_group(failover_timeout=2000).start()
    primary, (slow, other) = group.primary(), group.followers()
    replicas = [valkey(replicaof=node) for node in (primary, other)]
    for replica in replicas:
        replica.wait_for_link()
    with primary.client() as client:
        with frozen(slow):
            client.send("SET", "key", 1)
            assert not has_reply(client, 0.3)
            assert [call(replica, "GET", "key") for replica in replicas] == [None, None]
        assert not isinstance(client.read(), ReplyError)
    for replica in replicas:
        wait_until(lambda replica=replica: dump_state(replica) == dump_state(primary))
