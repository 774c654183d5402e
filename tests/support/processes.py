"""aofd's processes started by hand, as a shell or a service manager starts them."""

import contextlib
import os
import signal
import subprocess

from aofd.client import Client
from aofd.program import aofd_command
from tests.support.waiting import wait_until


@contextlib.contextmanager
def running(*command, **options):
    """A process in a group of its own, which is killed at the end of the block."""
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def running_aofd(*arguments, **options):
    return running(*aofd_command(), *arguments, **options)


def connect_when_loaded(address):
    """A client of the server at a port or `Address`, once that has loaded its data."""

    def is_loaded():
        with contextlib.suppress(OSError), Client(address) as client:
            return client.info("persistence")["loading"] == "0"
        return False

    wait_until(is_loaded, f"a server at {address}")
    return Client(address)
