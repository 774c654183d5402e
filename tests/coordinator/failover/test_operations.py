"""What an operator does to a group, and what the group refuses."""

import json
import shutil

import pytest
import redis
from prometheus_client import CollectorRegistry, generate_latest

from aofd import ServerError
from aofd.local_group import NAME, node_name
from aofd.metrics import WorkerCollector
from tests.coordinator.failover.groups import call, info, wait_for_problem, write
from tests.support import run_aofd, wait_until


def failover(node, action, *words, **options):
    return run_aofd("failover", action, "-p", node.port, *words, **options)


def test_sentinel_clients_follow_a_switch(make_group):
    group = make_group().start()
    old, (new, other) = group.primary(), group.followers()
    sentinel = redis.Sentinel([("127.0.0.1", node.port) for node in group.nodes])
    assert sentinel.discover_master(NAME) == ("127.0.0.1", old.port)
    assert {port for _, port in sentinel.discover_slaves(NAME)} == {new.port, other.port}
    assert len(call(other, "SENTINEL", "SENTINELS", NAME)) == 2
    assert call(other, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", "another") is None
    assert str(call(other, "SENTINEL", "MASTER", "another")) == "ERR No such master with that name"
    primary = sentinel.master_for(NAME)
    primary.incr("count")
    with old.client() as listener, old.client() as bystander:
        listener.call("SUBSCRIBE", "+switch-master")
        bystander.call("PING")
        switched = failover(other, "switch", node_name(new))
        assert switched.stdout == f"The primary is {node_name(new)}.\n"
        assert listener.read()[2].decode() == f"{NAME} 127.0.0.1 {old.port} 127.0.0.1 {new.port}"
        with pytest.raises(ConnectionError):
            bystander.read()
    assert primary.incr("count") == 2
    group.wait_until_whole()
    assert info(new, "sync_full") == "0"

    status = json.loads(failover(old, "status", "--json").stdout)
    assert (status["term"], status["primary"], status["problems"]) == (2, node_name(new), [])
    assert [(each["in_sync"], each["lag_bytes"]) for each in status["nodes"]] == [(True, 0)] * 3
    registry = CollectorRegistry()
    registry.register(WorkerCollector(new.address))
    metrics = generate_latest(registry).decode()
    assert "aofd_failover_term 2.0" in metrics
    assert f'aofd_failover_in_sync{{node="{node_name(old)}"}} 1.0' in metrics
    assert f'aofd_failover_lag_bytes{{node="{node_name(old)}"}} 0.0' in metrics
    assert 'aofd_worker_up{role="agent"} 1.0' in metrics

    assert "is not a follower in sync" in failover(old, "switch", "127.0.0.1:1").stderr
    assert "is running" in failover(old, "remove", node_name(other)).stderr
    assert "is the primary" in failover(old, "force", "--yes").stderr
    assert "not allowed in a failover group" in str(call(old, "REPLICAOF", "NO", "ONE"))
    assert "would lose" in str(call(new, "CONFIG", "SET", "appendonly", "no"))
    assert "keeps its address" in str(call(new, "CONFIG", "SET", "replica-announce-port", 1))
    assert "cannot be understood" in str(
        call(new, "REPLCONF", "aofd-heartbeat", "{}", "name", NAME)
    )
    assert call(new, "FAILOVER", "TO", "127.0.0.1", old.port) == b"OK"
    assert group.primary(other_than=new) is old


def test_a_user_needs_the_right_to_change_a_group(start_aofd):
    server = start_aofd(user={"app": "on >secret ~* +@all -@admin"}, login=("app", "secret"))
    for words in (["SWITCH"], ["FORCE"], ["REMOVE", "a:1"]):
        assert call(server, "GROUP", *words).code == "NOPERM"
    assert call(server, "SENTINEL", "MASTERS").code == "ERR"


def test_a_lone_server_is_no_sentinel(shared_aofd):
    assert str(call(shared_aofd, "SENTINEL", "MASTERS")).startswith("ERR unknown command")
    assert b"# Failover" not in call(shared_aofd, "INFO", "everything")
    assert "is in no failover group" in failover(shared_aofd, "status").stderr


@pytest.mark.slow
def test_a_primary_hands_over_before_it_stops(make_group):
    group = make_group(failover_timeout=4000).start()
    old = group.primary()
    call(old, "SET", "key", 1)
    assert old.stop() == 0
    assert call(group.find_primary(), "INCR", "key") == 2
    old.start()
    group.wait_until_whole()
    assert "may lack writes" not in old.log
    assert info(group.primary(), "sync_full") == "0"


@pytest.mark.slow
def test_etcd_is_needed_to_begin_and_not_to_serve(make_group):
    group = make_group()
    group.start_nodes()
    wait_until(lambda: info(group.nodes[0], "failover_etcd_error"))
    wait_until(lambda: "refused" in info(group.nodes[0], "failover_etcd_error"))
    status = run_aofd("status", "-p", group.nodes[0].port)
    assert status.returncode == 1
    assert f"etcd cannot be used: {group.etcd.url}: Connection refused" in status.stdout
    assert call(group.nodes[0], "GET", "key").code == "MASTERDOWN"

    primary = group.start().primary()
    group.etcd.crash()
    wait_until(lambda: all(info(node, "failover_etcd_error") for node in group.nodes))
    with primary.client() as client:
        end_s = int(client.call("TIME")[0]) + 4  # several timeouts
        while int(client.call("TIME")[0]) < end_s:
            count = client.call("INCR", "count")
            assert int(client.call("GET", "count")) == count
    status = run_aofd("status", "-p", primary.port)
    assert status.returncode == 0 and "warning: no node could take over" in status.stdout
    assert "etcd or its record cannot be used" in failover(primary, "switch").stderr


@pytest.mark.slow
@pytest.mark.parametrize("starts_last", [False, True])
def test_a_single_server_with_data_becomes_a_group(make_group, start_aofd, starts_last):
    group = make_group()
    first = group.nodes[0]
    alone = start_aofd(first.dir)
    call(alone, "SET", "key", 1)
    alone.stop()
    group.etcd.start()
    for node in group.nodes[1:] if starts_last else [first]:
        node.start()
    group.primary()
    group.start_nodes()
    group.wait_until_whole()
    assert group.primary() is first
    assert [call(node, "GET", "key") for node in group.nodes] == [b"1"] * 3


@pytest.mark.slow
def test_a_node_with_other_data_does_not_join(make_group, start_aofd):
    group = make_group(2).start()
    write(group, "SET", "ours", 1)
    stranger = group.add_node()
    alone = start_aofd(stranger.dir)
    call(alone, "SET", "theirs", 1)
    alone.stop()
    wait_for_problem(stranger.start(), "data that was never in the group")
    assert failover(stranger, "status").returncode == 1
    stranger.stop()
    assert call(alone.start(), "KEYS", "*") == [b"theirs"]


@pytest.mark.slow
@pytest.mark.parametrize("record", ["no record", "is older"])
def test_nobody_takes_over_on_a_lost_record_until_forced(make_group, tmp_path, record):
    group = make_group().start()
    group.etcd.crash()
    shutil.copytree(group.etcd.folder, tmp_path / "backup")
    group.etcd.start()
    wait_until(lambda: call(group.primary(), "GROUP", "SWITCH") == b"OK")
    group.wait_until_whole()
    write(group, "SET", "key", 1)
    old, (chosen, other) = group.primary(), group.followers()
    group.etcd.crash()
    old.crash()
    shutil.rmtree(group.etcd.folder)
    if record == "is older":
        shutil.copytree(tmp_path / "backup", group.etcd.folder)
    group.etcd.start()
    for node in (chosen, other):
        wait_for_problem(node, record)
    with pytest.raises(ServerError, match="did not take over"):
        chosen.wait_for(lambda: group.find_primary() in (chosen, other), "take over", timeout_s=2.5)

    declined = failover(chosen, "force", input="n\n")
    assert declined.returncode == 1
    assert f"{node_name(old)} is not heard, and may have more" in declined.stdout
    assert failover(chosen, "force", input="y\n").returncode == 0
    old.start()
    group.wait_until_whole()
    assert call(chosen, "INCR", "key") == 2


@pytest.mark.slow
def test_nodes_reach_each_other_over_tls_as_a_limited_user(make_group, authority):
    users = {"default": "on >main ~* &* +@all", "node": "on >secret +psync +replconf +ping"}
    login = {"masteruser": "node", "masterauth": "secret", "login": ("default", "main")}
    tls = {"port": 0, "tls_replication": True, **authority.directives()}
    group = make_group(user=users, **login, **tls).start()
    old = group.primary()
    call(old, "SET", "key", 1)
    group.wipe(old)
    write(group, "INCR", "key")
    assert call(group.primary(), "GET", "key") == b"2"

    old.restart(masterauth="wrong")
    wait_until(lambda: "WRONGPASS" in call(old, "INFO", "failover").decode())
