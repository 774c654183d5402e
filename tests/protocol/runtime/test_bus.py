"""Epochs, when the processes' clocks differ."""

import contextlib
import time

import pytest

from aofd.program import aofd_command
from protocol.messages import Fence, Hello
from protocol.runtime.bus import CoordinatorEnd, WorkerEnd
from tests.support import free_port, wait_until
from tests.support.namespaces import unshared
from tests.support.processes import connect_when_loaded, running


def fence(coordinator, worker):
    """Answer each `Hello` with a `Fence` until the worker takes one."""

    def step():
        if coordinator.has_message():
            peer, message = coordinator.receive()
            assert isinstance(message, Hello)
            coordinator.send(peer, Fence())
        return worker.receive() is not None

    wait_until(step)
    return worker.epoch


def test_a_coordinator_goes_above_the_epoch_that_a_worker_has_seen(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    epochs = []
    with contextlib.closing(WorkerEnd("writer", forked=False)) as worker:
        for now_ns in (10**15, 1):
            monkeypatch.setattr(time, "monotonic_ns", lambda now_ns=now_ns: now_ns)
            with contextlib.closing(CoordinatorEnd()) as coordinator:
                epochs.append(fence(coordinator, worker))
                assert epochs[-1] == coordinator.epoch
    assert epochs[1] > epochs[0] == 10**15


@pytest.mark.slow
@pytest.mark.parametrize("role", ["coordinator", "writer"])
def test_a_worker_is_replaced_by_one_whose_monotonic_clock_is_behind(tmp_path, role):
    port = free_port()
    (other,) = {"coordinator", "writer"} - {role}
    flags = ("--port", port, "--dir", tmp_path)
    ahead = unshared("--time", "--fork", "--monotonic=1000000")
    with running(*aofd_command(other), *flags):
        for count, prefix in enumerate([ahead, []], 1):
            with running(*prefix, *aofd_command(role), *flags), connect_when_loaded(port) as client:
                assert client.call("INCR", "count") == count
