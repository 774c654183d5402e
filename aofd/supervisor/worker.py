"""One worker process: starting it, reading its messages and signalling it."""

import contextlib
import marshal
import os
import signal
import socket
import time
from typing import Final

from aofd.program import aofd_command
from protocol.runtime.process import REFUSAL_PREFIX, SUPERVISOR_FD_VARIABLE
from protocol.settings import Settings

_MAX_MESSAGE_BYTES: Final = 65536


class Worker:
    def __init__(self, role: str, settings: Settings, *, detached: bool) -> None:
        """Start the worker. A detached one writes nothing to the supervisor's terminal."""
        self.is_ready = False
        self.refusal = ""
        self.started_s = time.monotonic()
        self.channel, child_end = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.channel.setblocking(False)
        child_end.setblocking(False)  # a frozen supervisor must not hold up a worker
        child_end.set_inheritable(True)
        stdin, settings_end = socket.socketpair()
        with child_end, stdin, settings_end:
            to_null = [(os.POSIX_SPAWN_OPEN, fd, os.devnull, os.O_WRONLY, 0) for fd in (1, 2)]
            command = aofd_command(role)
            self.pid = os.posix_spawn(
                command[0],
                command,
                os.environ | {SUPERVISOR_FD_VARIABLE: str(child_end.fileno())},
                file_actions=[(os.POSIX_SPAWN_DUP2, stdin.fileno(), 0), *to_null * detached],
                # Either would end a worker that has not yet set its handlers.
                setsigmask=(signal.SIGINT, signal.SIGHUP),
            )
            stdin.close()
            with contextlib.suppress(OSError):  # The worker has died, and is reaped like any other.
                settings_end.sendall(marshal.dumps((os.getpid(), vars(settings))))

    def read_messages(self) -> list[str]:
        """Note a refusal or readiness, and return the progress reports."""
        progress = []
        with contextlib.suppress(BlockingIOError):
            while message := self.channel.recv(_MAX_MESSAGE_BYTES).decode(errors="replace"):
                if message.startswith(REFUSAL_PREFIX):
                    self.refusal = message.removeprefix(REFUSAL_PREFIX)
                elif message.startswith("READY=1"):
                    self.is_ready = True
                else:
                    progress.append(message)
            self.channel.close()  # the worker is on its way out
        return progress

    @property
    def is_connected(self) -> bool:
        return self.channel.fileno() >= 0

    def terminate(self) -> None:
        os.kill(self.pid, signal.SIGTERM)
        os.kill(self.pid, signal.SIGCONT)

    def reap(self) -> int | None:
        """The exit status, or minus the signal that ended the worker; None while it runs."""
        pid, status = os.waitpid(self.pid, os.WNOHANG)
        if not pid:
            return None
        if self.is_connected:
            self.read_messages()
            self.channel.close()
        return os.waitstatus_to_exitcode(status)
