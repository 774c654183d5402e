"""Rewrites of the log: when one is due, and each one from the fork to the install."""

import contextlib
import functools
import logging
import os
import time
from typing import Final

import rewriter.main
from coordinator.persistence.background_job import BackgroundJob, JobState
from coordinator.persistence.children import remove_large_file
from coordinator.persistence.diffs import Diffs
from protocol import marks
from protocol.messages import Close, Frame, Install, Message, Rewritten
from protocol.runtime import failpoints
from protocol.runtime.disk import Disk, temp_name

log = logging.getLogger(__name__)

_URGENT_RETRY_SECONDS: Final = 1
_LONGEST_BACK_OFF_SECONDS: Final = 3600
_BACKLOG_STEP_BYTES: Final = 10 * 1024 * 1024


class Rewrites(BackgroundJob):
    noun = "rewrite"
    base_bytes = 0  # the log's size after the last one
    diffs: Diffs | None = None  # while it is writing
    _base_number = 0
    _preamble_path = ""
    _preamble_changes = 0  # the journal's count when it was loaded
    _logged_backlog_bytes = 0

    def is_needed(self) -> bool:
        """Whether there is data that is meant to be logged, and no log to take it."""
        return self._journal.recording and (not self._link.takes_frames() or bool(self._link.lost))

    def is_due(self) -> bool:
        settings, idle_seconds = self._settings, self._clock() - self.ended_at
        if self.scheduled:
            return True
        if self.is_needed():
            return not self.error or idle_seconds >= _URGENT_RETRY_SECONDS
        if self._link.file is None or not settings.auto_aof_rewrite_percentage:
            return False
        back_off_seconds = min(2**self.consecutive_failures, _LONGEST_BACK_OFF_SECONDS)
        if self.error and idle_seconds < back_off_seconds:
            return False
        size_bytes = self._link.written.offset
        growth_percent = size_bytes * 100 // max(self.base_bytes, 1) - 100
        return (
            size_bytes > settings.auto_aof_rewrite_min_size
            and growth_percent >= settings.auto_aof_rewrite_percentage
        )

    def offer_preamble(self, path: str) -> None:
        """Take over a file in the log's folder whose snapshot is the data, for the next rewrite."""
        own_path = os.path.join(self._settings.log_dir, temp_name("preamble", "rdb"))
        with contextlib.suppress(OSError):
            Disk().rename(path, own_path)
            self._preamble_path, self._preamble_changes = own_path, self._journal.changes

    def start(self) -> bool:
        """The snapshot must stand between two frames: publish the open one first."""
        self._journal.forget_db()
        self._base_number = self._journal.number - 1
        header = marks.Header(
            marks.new_log_id(),
            self._base_number,
            time.time_ns() // 1_000_000,
            "rdb" if self._settings.aof_use_rdb_preamble else "commands",
            self._folder.imported,
        )
        if header.snapshot != "rdb" or self._preamble_changes != self._journal.changes:
            self.drop_preamble()
        work = functools.partial(
            rewriter.main.run_rewrite, self._settings, self._snapshot(), header, self._preamble_path
        )
        if not self._fork(work):
            return False
        assert self.child is not None
        self.diffs, self._logged_backlog_bytes = Diffs(self._base_number, self.child.send), 0
        return True

    def drop_preamble(self) -> None:
        if self._preamble_path:
            remove_large_file(self._preamble_path)
            self._preamble_path = ""

    def publish(self, frame: Frame) -> None:
        if self.diffs is None:
            return
        self.diffs.publish(frame)
        backlog_bytes = self.diffs.backlog.size_bytes
        if backlog_bytes > self._settings.aof_rewrite_buffer_limit:
            self._fail("its diffs have reached aof-rewrite-buffer-limit")
        elif backlog_bytes >= self._logged_backlog_bytes + _BACKLOG_STEP_BYTES:
            self._logged_backlog_bytes = backlog_bytes
            log.info("The rewriter is %d MB of diffs behind", backlog_bytes >> 20)

    def _enter(self, state: JobState) -> None:
        super()._enter(state)
        self.diffs = None
        if state is JobState.IDLE:
            self.drop_preamble()

    def _receive(self, message: Message) -> None:
        assert self.diffs is not None
        self.diffs.receive(message)
        if isinstance(message, Rewritten):
            self._install(message, self.diffs.residual(message.end.number))
        else:
            super()._receive(message)

    def _install(self, rewritten: Rewritten, residual: list[Frame]) -> None:
        """Hand the new log to the writer, which appends the residual and renames it."""
        failpoints.reach("coordinator.before-install")
        assert self.child is not None
        name = self._settings.log_name
        install = Install(
            name,
            temp_name(self.child.pid, "aof"),
            rewritten.file,
            self._base_number,
            rewritten.end,
            residual,
            keep_old=name in self._folder.foreign,
        )
        self.copied_bytes = rewritten.copied_bytes
        self._enter(JobState.INSTALLING)
        self._link.request(install, self._installed)
        if not self._journal.recording:
            self._link.request(Close())  # It was a one-off, with `appendonly no`.

    def _installed(self, cause: str) -> None:
        if cause:
            self._fail(cause)
            return
        failpoints.reach("coordinator.installed")
        self.base_bytes = self._link.written.offset
        self._folder.installed()
        self._succeed()
