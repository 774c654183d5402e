"""Looking at the nodes of a group."""

import contextlib
import signal

from aofd.client import ReplyError
from aofd.managed_server import send_signal
from tests.support import wait_until

FAILOVER_POINTS = ("agent.before-write", "agent.after-write", "coordinator.failover-save")


def call(node, *words):
    """The reply, which may be an error."""
    with node.client() as client:
        client.send(*words)
        return client.read()


def info(node, name):
    with node.client() as client:
        return client.info("failover", "replication", "stats")[name]


def write(group, *words):
    """On whichever node is the primary, once that takes it."""

    def has_worked():
        with contextlib.suppress(OSError):
            return not isinstance(call(group.primary(), *words), ReplyError)

    wait_until(has_worked, "a write")


def wait_for_problem(node, words):
    wait_until(lambda: words in info(node, "failover_problem"), f"the problem that {words}")


@contextlib.contextmanager
def frozen(*nodes):
    for node in nodes:
        send_signal(node.processes(), signal.SIGSTOP)
    try:
        yield
    finally:
        for node in nodes:
            node.thaw()
