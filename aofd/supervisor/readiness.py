"""Reports readiness to systemd, to a Python program, or to the shell that started a daemon."""

import contextlib
import os
import socket

from aofd.program import OWNER_FD_VARIABLE
from protocol.runtime import process


class Readiness:
    def __init__(self) -> None:
        self.is_detached = False
        self.owner: socket.socket | None = None
        self._ready_fd: int | None = None
        if owner_fd := os.environ.pop(OWNER_FD_VARIABLE, ""):
            self.owner = socket.socket(fileno=int(owner_fd))
            self.owner.set_inheritable(False)
            self.owner.setblocking(False)

    def daemonize(self) -> None:
        """Continue in a child. The command returns when that is ready, or with its exit status."""
        read_fd, self._ready_fd = os.pipe()
        if child_pid := os.fork():
            os.close(self._ready_fd)
            if os.read(read_fd, 1):
                os._exit(process.EXIT_OK)
            status = os.waitstatus_to_exitcode(os.waitpid(child_pid, 0)[1])
            os._exit(status if status >= 0 else process.EXIT_RESTART)
        os.close(read_fd)
        os.setsid()
        self.is_detached = True
        _redirect_to_null(0, 1)  # standard error stays until the start can no longer be refused

    def notify_ready(self, worker_pids: list[int]) -> None:
        process.notify_ready()
        if self.owner is not None:
            with contextlib.suppress(OSError):
                self.owner.send(b" ".join(b"%d" % pid for pid in worker_pids))
        if self._ready_fd is not None:
            _redirect_to_null(2)
            with contextlib.suppress(OSError):
                os.write(self._ready_fd, b"!")
            os.close(self._ready_fd)
            self._ready_fd = None


def _redirect_to_null(*fds: int) -> None:
    with open(os.devnull, "r+b") as null:
        for fd in fds:
            os.dup2(null.fileno(), fd)
