"""Processes die under load: all at once, and each by itself."""

import signal

import psutil
import pytest

from aofd.chaos import Workload
from aofd.managed_server import is_alive
from protocol.runtime.disk import TEMP_PREFIX
from tests.aofd.chaos.checks import assert_log_has_it_all, assert_recovers
from tests.support import wait_until


@pytest.mark.parametrize("policy", ["always", "everysec", "no"])
def test_kill_9_of_all_loses_doubles_and_halves_nothing(start_aofd, policy):
    server = start_aofd(appendfsync=policy)
    with Workload(server.address, writers=6, readers=2) as load:
        for _ in range(2):
            load.wait_for_writes(20)
            server.crash()
            server.start()
        load.wait_for_writes()
    assert load.errors["disconnected"]
    assert_log_has_it_all(server, load)


def test_kill_9_of_all_loses_nothing_under_everysec_while_each_fsync_takes_1_5_s(injector):
    server = injector.server
    server.directives["appendfsync"] = "everysec"
    server.start()
    injector.arm("writer.before-fsync", "stall 1.5 always")

    def fsyncs_begun():
        return server.log.count("Fail point writer.before-fsync")

    with Workload(server.address, writers=6, readers=2) as load:
        for fsyncs in (2, 1):  # the second time, in the first fsync after a crash
            goal = fsyncs_begun() + fsyncs
            wait_until(lambda goal=goal: fsyncs_begun() >= goal, "a slow fsync")
            load.wait_for_writes()
            with server.client() as client:
                info = client.info("workers")
            assert int(info["written_frame"]) > int(info["synced_frame"])
            server.crash()
            server.start()
        load.wait_for_writes()
    assert_log_has_it_all(server, load)


@pytest.mark.parametrize("policy", ["always", "everysec"])
def test_a_dead_writer_costs_clients_no_error(start_aofd, policy):
    server = start_aofd(appendfsync=policy)
    with Workload(server.address) as load:
        for _ in range(3):
            load.wait_for_writes()
            server.kill("writer")
        load.wait_for_writes()
    assert not load.errors
    assert_log_has_it_all(server, load)


def stall_a_child(injector, role):
    """Returns a loader or a rewriter that is in the middle of its work, and stays there."""
    server = injector.server
    point = {"loader": "loader.finish", "rewriter": "rewriter.before-handshake"}[role]
    injector.arm(point, "stall 1000")
    if role == "loader":
        server.kill("coordinator")
    else:
        injector.begin_rewrite()
    injector.wait_until_reached(point)
    assert bool(list(server.dir.glob(TEMP_PREFIX + "*"))) == (role == "rewriter")
    return psutil.Process(server.pid(role))


@pytest.mark.parametrize("child_role", [pytest.param("loader", marks=pytest.mark.slow), "rewriter"])
@pytest.mark.parametrize("victim", ["child", "coordinator", "supervisor"])
def test_a_death_leaves_no_orphan_and_no_temp_file(injector, child_role, victim):
    server = injector.server.start()
    with Workload(server.address) as load:
        load.wait_for_writes()
        child = stall_a_child(injector, child_role)
        child.send_signal(signal.SIGSTOP)  # so that it cannot be the one who notices
        doomed = server.processes() if victim == "supervisor" else [child]
        server.kill(child_role if victim == "child" else victim)
        wait_until(lambda: not any(map(is_alive, doomed)), "the orphans' end")
        if victim == "supervisor":
            server.start()  # with the same port and the same locks
        assert_recovers(injector, load)
    if (child_role, victim) == ("rewriter", "child"):
        assert not load.errors
    assert_log_has_it_all(server, load)


@pytest.mark.parametrize("role", ["loader", "rewriter"])
def test_a_child_holds_neither_a_lock_nor_a_client_nor_the_port(injector, role):
    server = injector.server.start()
    child = stall_a_child(injector, role)
    coordinator = psutil.Process(server.pid("coordinator"))

    def holdings(process):
        locks = [file.path for file in process.open_files() if file.path.endswith(".lock")]
        return locks, process.net_connections("tcp")

    assert all(holdings(coordinator))
    assert holdings(child) == ([], [])
