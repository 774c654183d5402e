"""Start-up and shutdown, driven by the workers' messages and a fake clock."""

import pytest

from aofd.client import encode
from coordinator.base.states import transition
from coordinator.lifecycle.shutdown import FAILED, ShutdownState
from coordinator.lifecycle.startup import StartupState
from protocol import messages
from protocol.runtime.process import StartError
from tests.coordinator.in_process import LOG, NOTHING_TO_LOAD, OWN_LOG, START


def test_a_start_fences_the_writer_then_loads_then_opens_the_log(in_process):
    coordinator = in_process()
    client, startup = coordinator.connect(), coordinator.server.startup
    coordinator.pass_time(3)
    assert (startup.state, coordinator.child) == (StartupState.WAITING_FOR_WRITER, None)
    coordinator.start_writer()
    assert (startup.state, coordinator.child.role) == (StartupState.LOADING, "loader")
    coordinator.from_child(messages.LoadedCommands(0, 0, False, encode(["SET", "k", "v"])))
    coordinator.from_child(OWN_LOG)
    assert startup.state is StartupState.OPENING_LOG
    assert client.send("GET k").startswith("-LOADING")
    coordinator.from_writer(messages.Opened(LOG, START))
    assert startup.state is StartupState.READY
    assert client.send("GET k") == "$1\r\nv\r\n"


def test_an_import_is_ready_only_once_the_old_log_is_set_aside(in_process):
    coordinator = in_process()
    startup = coordinator.server.startup
    coordinator.start_writer()
    foreign = ["appendonlydir"]
    coordinator.from_child(NOTHING_TO_LOAD._replace(source=foreign[0], set_aside=foreign))
    assert (startup.state, coordinator.child.role) == (StartupState.IMPORTING, "rewriter")
    coordinator.from_child(messages.Rewritten(LOG, START, 0))
    assert len(coordinator.sent(messages.Install)) == 1
    coordinator.from_writer(messages.Opened(LOG, START))
    assert coordinator.sent(messages.SetAside) == [messages.SetAside(foreign)]
    assert startup.state is StartupState.IMPORTING
    coordinator.from_writer(messages.SetAsideDone(""))
    assert startup.state is StartupState.READY


def test_the_loaders_refusal_ends_the_start(in_process):
    coordinator = in_process()
    coordinator.start_writer()
    with pytest.raises(StartError, match="damaged at byte 7"):
        coordinator.from_child(messages.LoadRefused("damaged at byte 7"))


def test_a_shutdown_syncs_then_closes_the_log_and_takes_no_more_writes(in_process):
    coordinator = in_process().start()
    client, operator, shutdown = (
        coordinator.connect(),
        coordinator.connect(),
        coordinator.server.shutdown,
    )
    client.send("SET k v")
    coordinator.report(written=1)
    operator.send("SHUTDOWN")
    client.send("SET k w")
    assert (shutdown.state, len(coordinator.sent(messages.Frame))) == (ShutdownState.FLUSHING, 1)
    assert coordinator.sent(messages.Close) == []
    coordinator.report(written=1, synced=1)
    assert (shutdown.state, len(coordinator.sent(messages.Close))) == (ShutdownState.CLOSING, 1)
    coordinator.from_writer(messages.Closed(""))
    assert shutdown.state is ShutdownState.DONE


def test_a_shutdown_that_would_lose_acknowledged_writes_fails(in_process):
    coordinator = in_process(aof_reply_after="published", aof_writer_timeout=2).start()
    client = coordinator.connect()
    assert client.send("SET k v", "SHUTDOWN") == "+OK\r\n"
    coordinator.pass_time(1.8)
    assert client.received() == ""
    coordinator.pass_time(0.5)
    assert client.received() == f"-{FAILED}\r\n"
    assert coordinator.server.shutdown.state is ShutdownState.RUNNING


def test_a_log_found_lost_at_its_close_is_rewritten_before_the_stop(in_process):
    coordinator = in_process().start()
    shutdown = coordinator.server.shutdown
    shutdown.begin(None)
    coordinator.settle()
    coordinator.from_writer(messages.LogLost("it was deleted"))
    coordinator.from_writer(messages.Closed("it was deleted"))
    assert (shutdown.state, coordinator.child.role) == (ShutdownState.FLUSHING, "rewriter")
    coordinator.from_child(messages.Rewritten(LOG, START, 0))
    coordinator.from_writer(messages.Opened(LOG, START))
    coordinator.from_writer(messages.Closed(""))
    assert shutdown.state is ShutdownState.DONE


def test_an_aborted_shutdown_lets_the_waiting_writes_run(in_process):
    coordinator = in_process().start()
    client, stopper, operator = (coordinator.connect() for _ in range(3))
    client.send("SET a 1")
    stopper.send("SHUTDOWN")
    client.send("SET b 2")
    assert operator.send("SHUTDOWN ABORT") == "+OK\r\n"
    assert stopper.received() == f"-{FAILED}\r\n"
    assert len(coordinator.sent(messages.Frame)) == 2


def test_a_transition_that_the_table_lacks_is_a_bug():
    table = {StartupState.LOADING: {StartupState.IMPORTING}}
    with pytest.raises(RuntimeError, match="cannot follow"):
        transition(table, StartupState.LOADING, StartupState.READY)
