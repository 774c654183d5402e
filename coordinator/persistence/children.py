"""Forks a loader or a rewriter, and cleans up after it however it ends."""

import contextlib
import functools
import logging
import os
import signal
import threading
from collections.abc import Callable
from typing import NoReturn

from coordinator.base.timers import Timers
from coordinator.persistence.stats import PersistenceStats
from protocol.messages import Message
from protocol.runtime import failpoints, process
from protocol.runtime.bus import Peer
from protocol.runtime.disk import TEMP_PREFIX, Disk, temp_name
from protocol.settings import Settings

log = logging.getLogger(__name__)


class Child:
    """A child never ends by itself, so that its last message cannot lose a race with its exit."""

    def __init__(
        self,
        children: "Children",
        pid: int,
        on_message: Callable[[Message], None],
        on_death: Callable[[int], None],
    ) -> None:
        self.pid = pid
        self.last_message_at = children.timers.clock()
        self.on_death: Callable[[int], None] | None = on_death
        self.keeps_log = False
        self._children = children
        self._on_message = on_message
        self._peer: Peer | None = None

    def receive(self, peer: Peer, message: Message) -> None:
        if self.on_death is not None:
            self._peer, self.last_message_at = peer, self._children.timers.clock()
            self._on_message(message)

    def send(self, message: Message) -> None:
        if self._peer is not None:
            self._children.send(self._peer, message)

    def is_frozen(self) -> bool:
        return os.waitid(os.P_PID, self.pid, os.WSTOPPED | os.WNOHANG | os.WNOWAIT) is not None

    def end(self, *, keep_log: bool = False) -> None:
        """Kill it. With `keep_log`, the log that it wrote is now the writer's."""
        self.on_death, self.keeps_log = None, keep_log or self.keeps_log
        self._children.kill(self)


class Children:
    """`on_change` is called when one has been started or ended."""

    def __init__(
        self,
        settings: Settings,
        timers: Timers,
        stats: PersistenceStats,
        send: Callable[[Peer, Message], bool],
        on_change: Callable[[], None],
    ) -> None:
        self.by_pid: dict[int, Child] = {}  # until they are reaped
        self.timers = timers
        self.send = send
        self._settings = settings
        self._stats = stats
        self._on_change = on_change

    def start(
        self,
        role: str,
        work: Callable[[], None],
        on_message: Callable[[Message], None],
        on_death: Callable[[int], None],
    ) -> Child:
        """Raises OSError if the fork fails.

        `on_death` takes the exit code, negative for a signal, unless `end` was the cause.
        """
        started_at = self.timers.clock()
        pid = self.fork(role, work)
        if role == "rewriter":
            self._stats.forked(self.timers.clock() - started_at)
        child = self.by_pid[pid] = Child(self, pid, on_message, on_death)
        self._on_change()
        return child

    def fork(self, role: str, work: Callable[[], None]) -> int:
        parent_pid = os.getpid()
        failpoints.reach("coordinator.before-fork")
        # A signal between the fork and the child's own handlers would count as the parent's.
        with process.signals_blocked():
            return os.fork() or _run(self._settings, role, parent_pid, work)

    def kill(self, child: Child) -> None:
        if child.pid in self.by_pid:  # Once it is reaped, its pid may be another process's.
            os.kill(child.pid, signal.SIGKILL)
        self._on_change()

    def reap(self, *, wait: bool = False) -> None:
        """Deal with those that have ended."""
        for child in list(self.by_pid.values()):
            pid, status = os.waitpid(child.pid, 0 if wait else os.WNOHANG)
            if pid == 0:
                continue
            del self.by_pid[pid]
            remove_large_file(os.path.join(self._settings.dir, temp_name(pid, "rdb")))
            for suffix in ["diffs"] if child.keeps_log else ["diffs", "aof"]:
                remove_large_file(os.path.join(self._settings.log_dir, temp_name(pid, suffix)))
            if child.on_death is not None:
                child.on_death(os.waitstatus_to_exitcode(status))

    def end_all(self) -> None:
        for child in self.by_pid.values():
            child.end()
        self.reap(wait=True)


def describe_exit(code: int) -> str:
    return f"it was killed by signal {-code}" if code < 0 else f"it ended with status {code}"


def remove_stray_temp_files(folder: str) -> None:
    with contextlib.suppress(OSError):
        for name in Disk().names(folder):
            if name.startswith(TEMP_PREFIX):
                remove_large_file(os.path.join(folder, name))


def remove_large_file(path: str) -> None:
    """The name goes at once. Freeing a large file's blocks is slow, and left to a thread."""
    with contextlib.suppress(OSError):
        fd = os.open(path, os.O_RDONLY)
        try:
            Disk().remove(path)
        finally:
            threading.Thread(target=functools.partial(os.close, fd), daemon=True).start()


def _run(settings: Settings, role: str, parent_pid: int, work: Callable[[], None]) -> NoReturn:
    try:
        process.die_with_parent(parent_pid)
        signal.set_wakeup_fd(-1)
        for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGCHLD):
            signal.signal(number, signal.SIG_DFL)
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # On Ctrl-C the coordinator decides.
        logging.basicConfig(handlers=[], force=True)
        # An inherited socket would keep a client or the port open, and a lock the folder taken.
        process.close_inherited_descriptors()
        process.begin(role, settings)
        signal.pthread_sigmask(signal.SIG_SETMASK, ())
        work()
    except BaseException:
        log.exception("The %s failed", role)
    finally:
        os._exit(process.EXIT_RESTART)
