"""What a rewrite, a save and a full sync have in common: one forked rewriter, and its record."""

import logging
import signal
from collections.abc import Callable
from enum import Enum, auto
from typing import Final

from coordinator.base.states import transition
from coordinator.base.timers import ABSENCE_SECONDS
from coordinator.db.keyspace import Keyspace
from coordinator.db.snapshot import snapshot_of
from coordinator.persistence.children import Child, Children, describe_exit
from coordinator.persistence.folder import Folder
from coordinator.persistence.writer_link import WriterLink
from coordinator.scripting.libraries import Libraries
from protocol.messages import Message, SnapshotFailed, Spooled
from protocol.records import Snapshot
from protocol.runtime.disk import describe
from protocol.settings import Settings

log = logging.getLogger(__name__)


class JobState(Enum):
    IDLE = auto()
    WRITING = auto()  # the snapshot, and for a rewrite then its diffs
    INSTALLING = auto()  # the file is complete; the writer puts it in place, or an older log aside


_TRANSITIONS: Final = {
    JobState.IDLE: {JobState.WRITING},
    JobState.WRITING: {JobState.INSTALLING, JobState.IDLE},
    JobState.INSTALLING: {JobState.IDLE},
}


class BackgroundJob:
    noun: str

    def __init__(
        self,
        settings: Settings,
        keyspace: Keyspace,
        libraries: Libraries,
        link: WriterLink,
        folder: Folder,
        children: Children,
    ) -> None:
        self.state = JobState.IDLE
        self.child: Child | None = None
        self.scheduled = False
        self.error = ""  # of the last one
        self.count = self.consecutive_failures = 0
        self.keys_done = self.keys_total = 0
        self.copied_bytes = 0
        self.started_at = self.ended_at = 0.0  # on the monotonic clock
        self.last_seconds = -1.0
        self._settings = settings
        self._keyspace = keyspace
        self._journal = keyspace.journal
        self._libraries = libraries
        self._link = link
        self._folder = folder
        self._children = children
        self._clock = children.timers.clock
        self._timeouts = 0
        self._checked_at = 0.0

    @property
    def running(self) -> bool:
        return self.state is not JobState.IDLE

    def cancel(self, why: str) -> None:
        """Stop it without counting a failure."""
        if self.child is not None:
            log.info("The %s is cancelled: %s", self.noun, why)
            self._enter(JobState.IDLE)

    def enforce_timeout(self) -> None:
        # Each timeout doubles the next, in case a huge value just takes that long.
        timeout_s = self._settings.aof_rewriter_timeout * 2**self._timeouts
        now, last_check = self._clock(), self._checked_at
        self._checked_at = now
        if self.child is None or now - last_check > ABSENCE_SECONDS:
            return  # After a slow command, the rewriter's reports are still unread.
        if now - self.child.last_message_at > timeout_s:
            self._timeouts += 1
            self._fail(f"the rewriter has made no progress for {timeout_s} s")

    def _enter(self, state: JobState) -> None:
        """Only a job that is writing has a child."""
        self.state = transition(_TRANSITIONS, self.state, state)
        if state is JobState.WRITING:
            self.started_at = self._clock()
        elif self.child is not None:
            self.child.end(keep_log=state is JobState.INSTALLING)
            self.child = None
        if state is JobState.IDLE:
            self.ended_at = self._clock()

    def _snapshot(self) -> Snapshot:
        return snapshot_of(self._keyspace, self._libraries.sources())

    def _fork(self, work: Callable[[], None]) -> bool:
        """False if that failed."""
        self.scheduled = False
        self._enter(JobState.WRITING)
        try:
            self.child = self._children.start("rewriter", work, self._receive, self._died)
        except OSError as error:
            self._fail(f"cannot fork: {describe(error)}")
            return False
        self.count += 1
        self.keys_done, self.keys_total = 0, self._keyspace.key_count()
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
        self._enter(JobState.IDLE)
        self.last_seconds = self.ended_at - self.started_at
        self.error, self.consecutive_failures, self._timeouts = "", 0, 0
        log.info("The %s is done, after %.3f s", self.noun, self.last_seconds)

    def _fail(self, cause: str) -> None:
        self._enter(JobState.IDLE)
        self.last_seconds = self.ended_at - self.started_at
        self.error = cause
        self.consecutive_failures += 1
        log.warning("The %s failed: %s", self.noun, cause)
