"""What a rewrite and a background save have in common: one forked rewriter, and its record."""

import logging
import signal
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

from coordinator.base.timers import ABSENCE_SECONDS
from coordinator.persistence.children import Child, describe_exit
from protocol.messages import Message, SnapshotFailed, Spooled
from protocol.runtime.disk import describe

if TYPE_CHECKING:
    from coordinator.server import Server

log = logging.getLogger(__name__)


class BackgroundJob(ABC):
    noun: str

    def __init__(self, server: "Server") -> None:
        self.child: Child | None = None
        self.running = False
        self.scheduled = False
        self.error = ""  # of the last one
        self.count = self.consecutive_failures = 0
        self.keys_done = self.keys_total = 0
        self.copied_bytes = 0
        self.started_at = self.ended_at = 0.0  # on the monotonic clock
        self.last_seconds = -1.0
        self._server = server
        self._timeouts = 0
        self._watched_at = 0.0

    @abstractmethod
    def start(self) -> bool:
        """False if the fork failed."""

    def cancel(self, why: str) -> None:
        """Stop it without counting a failure."""
        if self.child is not None:
            log.info("The %s is cancelled: %s", self.noun, why)
            self._stop()

    def watch(self) -> None:
        # Each timeout doubles the next, in case a huge value just takes that long.
        timeout_s = self._server.settings.aof_rewriter_timeout * 2**self._timeouts
        now, last_look = time.monotonic(), self._watched_at
        self._watched_at = now
        if self.child is None or now - last_look > ABSENCE_SECONDS:
            return  # After a slow command, the rewriter's reports are still unread.
        if now - self.child.heard_at > timeout_s:
            self._timeouts += 1
            self._fail(f"the rewriter has made no progress for {timeout_s} s")

    def _fork(self, work: Callable[[], None]) -> bool:
        server = self._server
        self.scheduled, self.started_at = False, time.monotonic()
        try:
            self.child = Child(server, "rewriter", work, self._receive, self._died)
        except OSError as error:
            self._fail(f"cannot fork: {describe(error)}")
            return False
        self.running = True
        self.count += 1
        self.keys_done = 0
        self.keys_total = sum(db.values.size for db in server.keyspace.databases)
        server.persistence.figures.forked(self.child.fork_seconds)
        server.persistence.stir()
        log.info(
            "A %s of %s keys runs in pid %d", self.noun, f"{self.keys_total:,}", self.child.pid
        )
        return True

    def _receive(self, message: Message) -> None:
        if isinstance(message, Spooled):
            self.keys_done = message.keys_done
        elif isinstance(message, SnapshotFailed):
            self._fail(message.cause)

    def _died(self, code: int) -> None:
        if code == -signal.SIGUSR1:
            self.cancel("SIGUSR1")
        else:
            self._fail(describe_exit(code))

    def _succeed(self) -> None:
        self._stop()
        self.last_seconds = self.ended_at - self.started_at
        self.error, self.consecutive_failures, self._timeouts = "", 0, 0
        log.info("The %s is done, after %.3f s", self.noun, self.last_seconds)

    def _fail(self, cause: str) -> None:
        self._stop()
        self.last_seconds = self.ended_at - self.started_at
        self.error = cause
        self.consecutive_failures += 1
        log.warning("The %s failed: %s", self.noun, cause)

    def _stop(self) -> None:
        if self.child is not None:
            self.child.end()
        self.child, self.running, self.ended_at = None, False, time.monotonic()
        self._server.persistence.stir()
