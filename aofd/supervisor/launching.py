"""One worker process: starting it, hearing from it, signalling it and collecting its status."""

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
        self.channel, far_end = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.channel.setblocking(False)
        far_end.setblocking(False)  # a frozen supervisor must not hold up a worker
        far_end.set_inheritable(True)
        with far_end, open(os.memfd_create("settings"), "w+b") as stdin:
            marshal.dump((os.getpid(), vars(settings)), stdin)
            stdin.seek(0)
            silence = [(os.POSIX_SPAWN_OPEN, fd, os.devnull, os.O_WRONLY, 0) for fd in (1, 2)]
            command = aofd_command(role)
            self.pid = os.posix_spawn(
                command[0],
                command,
                os.environ | {SUPERVISOR_FD_VARIABLE: str(far_end.fileno())},
                file_actions=[(os.POSIX_SPAWN_DUP2, stdin.fileno(), 0), *silence * detached],
                # Either would end a worker that has not yet set its handlers.
                setsigmask=(signal.SIGINT, signal.SIGHUP),
            )

    def hear(self) -> list[str]:
        """Take in what the worker has said. Return its reports of progress."""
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
    def is_audible(self) -> bool:
        return self.channel.fileno() >= 0

    def ask_to_stop(self) -> None:
        os.kill(self.pid, signal.SIGTERM)
        os.kill(self.pid, signal.SIGCONT)

    def collect(self) -> int | None:
        """The exit status, or minus the signal that ended the worker; None while it runs."""
        pid, status = os.waitpid(self.pid, os.WNOHANG)
        if not pid:
            return None
        if self.is_audible:
            self.hear()
            self.channel.close()
        return os.waitstatus_to_exitcode(status)
