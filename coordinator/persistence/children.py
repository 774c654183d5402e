"""Forks a loader or a rewriter, and cleans up after it however it ends."""

import contextlib
import functools
import logging
import os
import resource
import signal
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, NoReturn

from protocol.messages import Message
from protocol.runtime import failpoints, process
from protocol.runtime.bus import Peer
from protocol.runtime.disk import TEMP_PREFIX, Disk, temp_name

if TYPE_CHECKING:
    from coordinator.server import Server

log = logging.getLogger(__name__)


class Child:
    """A child never ends by itself, so that its last message cannot lose a race with its exit.

    `on_death` takes its exit code, negative for a signal, unless it was ended with `end`.
    Raises OSError if it cannot be started.
    """

    def __init__(
        self,
        server: "Server",
        role: str,
        work: Callable[[], None],
        on_message: Callable[[Message], None],
        on_death: Callable[[int], None],
    ) -> None:
        self._server = server
        self._on_message = on_message
        self._on_death: Callable[[int], None] | None = on_death
        self._peer: Peer | None = None
        self._keeps_log = False
        self._reaped = False
        parent_pid, self.started = os.getpid(), time.monotonic()
        failpoints.reach("coordinator.before-fork")
        # A signal between the fork and the child's own handlers would count as the parent's.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        try:
            self.pid = os.fork()
            if self.pid == 0:
                _run(server, role, parent_pid, work)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        self.heard_at = time.monotonic()
        self.fork_seconds = self.heard_at - self.started
        server.persistence.children[self.pid] = self

    def receive(self, peer: Peer, message: Message) -> None:
        if self._on_death is not None:
            self._peer, self.heard_at = peer, time.monotonic()
            self._on_message(message)

    def send(self, message: Message) -> None:
        if self._peer is not None:
            self._server.persistence.send(self._peer, message)

    def is_frozen(self) -> bool:
        return os.waitid(os.P_PID, self.pid, os.WSTOPPED | os.WNOHANG | os.WNOWAIT) is not None

    def end(self, *, keep_log: bool = False) -> None:
        """Kill it. With `keep_log`, the log that it wrote is now the writer's."""
        self._on_death, self._keeps_log = None, keep_log or self._keeps_log
        if not self._reaped:
            os.kill(self.pid, signal.SIGKILL)

    def reap(self, *, wait: bool = False) -> None:
        """Deal with its end, if it has ended."""
        pid, status = os.waitpid(self.pid, 0 if wait else os.WNOHANG)
        if pid == 0:
            return
        self._reaped = True
        del self._server.persistence.children[self.pid]
        suffixes = ["diffs", "rdb", *([] if self._keeps_log else ["aof"])]
        for suffix in suffixes:
            _remove(os.path.join(self._server.settings.dir, temp_name(self.pid, suffix)))
        if self._on_death is not None:
            self._on_death(os.waitstatus_to_exitcode(status))


def describe_exit(code: int) -> str:
    return f"it was killed by signal {-code}" if code < 0 else f"it ended with status {code}"


def remove_stray_temp_files(folder: str) -> None:
    with contextlib.suppress(OSError):
        for name in Disk().names(folder):
            if name.startswith(TEMP_PREFIX):
                _remove(os.path.join(folder, name))


def _remove(path: str) -> None:
    """The name goes at once. Freeing a large file's blocks is slow, and left to a thread."""
    with contextlib.suppress(OSError):
        fd = os.open(path, os.O_RDONLY)
        try:
            Disk().remove(path)
        finally:
            threading.Thread(target=functools.partial(os.close, fd), daemon=True).start()


def _run(server: "Server", role: str, parent_pid: int, work: Callable[[], None]) -> NoReturn:
    try:
        process.die_with_parent(parent_pid)
        signal.set_wakeup_fd(-1)
        for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGCHLD):
            signal.signal(number, signal.SIG_DFL)
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # On Ctrl-C the coordinator decides.
        logging.basicConfig(handlers=[], force=True)
        # An inherited socket would keep a client or the port open, and a lock the folder taken.
        os.closerange(3, resource.getrlimit(resource.RLIMIT_NOFILE)[0])
        process.begin(role, server.settings)
        signal.pthread_sigmask(signal.SIG_SETMASK, ())
        work()
    except BaseException:
        log.exception("The %s failed", role)
    finally:
        os._exit(process.EXIT_RESTART)
