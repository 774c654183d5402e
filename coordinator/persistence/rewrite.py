"""Rewrites of the log: when one is due, and each one from the fork to the install."""

import functools
import logging
import time
from typing import TYPE_CHECKING, Final

import rewriter.main
from coordinator.db.snapshot import snapshot_of
from coordinator.persistence.background_job import BackgroundJob
from coordinator.persistence.diffs import Diffs
from protocol import marks
from protocol.messages import Close, Frame, Install, Message, Rewritten
from protocol.runtime import failpoints
from protocol.runtime.disk import temp_name

if TYPE_CHECKING:
    from coordinator.server import Server

log = logging.getLogger(__name__)

_URGENT_RETRY_SECONDS: Final = 1
_LONGEST_BACK_OFF_SECONDS: Final = 3600
_BACKLOG_STEP_BYTES: Final = 10 * 1024 * 1024


class Rewrites(BackgroundJob):
    noun = "rewrite"

    def __init__(self, server: "Server") -> None:
        super().__init__(server)
        self.base_bytes = 0  # the log's size after the last one
        self.diffs: Diffs | None = None
        self._base_number = 0
        self._logged_backlog_bytes = 0

    def is_due(self) -> bool:
        settings, persistence = self._server.settings, self._server.persistence
        idle_seconds = time.monotonic() - self.ended_at
        if self.scheduled:
            return True
        if persistence.needs_rewrite():
            return not self.error or idle_seconds >= _URGENT_RETRY_SECONDS
        if persistence.link.file is None or not settings.auto_aof_rewrite_percentage:
            return False
        if self.error and idle_seconds < min(
            2**self.consecutive_failures, _LONGEST_BACK_OFF_SECONDS
        ):
            return False
        size_bytes = persistence.link.written.offset
        growth_percent = size_bytes * 100 // max(self.base_bytes, 1) - 100
        return (
            size_bytes > settings.auto_aof_rewrite_min_size
            and growth_percent >= settings.auto_aof_rewrite_percentage
        )

    def start(self) -> bool:
        server = self._server
        server.persistence.publish()  # The snapshot must stand between two frames.
        server.journal.forget_db()
        self._base_number = server.journal.number - 1
        header = marks.Header(
            marks.new_log_id(),
            self._base_number,
            time.time_ns() // 1_000_000,
            "rdb" if server.settings.aof_use_rdb_preamble else "commands",
            server.persistence.folder.imported,
        )
        work = functools.partial(
            rewriter.main.run_rewrite, server.settings, snapshot_of(server), header
        )
        if not self._fork(work):
            return False
        assert self.child is not None
        self.diffs, self._logged_backlog_bytes = Diffs(self._base_number, self.child.send), 0
        return True

    def publish(self, frame: Frame) -> None:
        if self.diffs is None:
            return
        self.diffs.publish(frame)
        backlog_bytes = self.diffs.feed.size_bytes
        if backlog_bytes > self._server.settings.aof_rewrite_buffer_limit:
            self._fail("its diffs have reached aof-rewrite-buffer-limit")
        elif backlog_bytes >= self._logged_backlog_bytes + _BACKLOG_STEP_BYTES:
            self._logged_backlog_bytes = backlog_bytes
            log.info("The rewriter is %d MB of diffs behind", backlog_bytes >> 20)

    def _receive(self, message: Message) -> None:
        assert self.diffs is not None
        self.diffs.receive(message)
        if isinstance(message, Rewritten):
            self._install(message, self.diffs.residual(message.end.number))
        else:
            super()._receive(message)

    def _install(self, rewritten: Rewritten, residual: list[Frame]) -> None:
        failpoints.reach("coordinator.before-install")
        assert self.child is not None
        persistence, name = self._server.persistence, self._server.settings.appendfilename
        order = Install(
            name,
            temp_name(self.child.pid, "aof"),
            rewritten.file,
            self._base_number,
            rewritten.end,
            residual,
            keep_old=name in persistence.folder.foreign,
        )
        self.copied_bytes = rewritten.copied_bytes
        self.child.end(keep_log=True)
        self.child = self.diffs = None
        persistence.link.order(order, self._installed)
        if not self._server.journal.recording:
            persistence.link.order(Close())  # It was a one-off, with `appendonly no`.

    def _installed(self, cause: str) -> None:
        if cause:
            self._fail(cause)
            return
        failpoints.reach("coordinator.installed")
        self.base_bytes = self._server.persistence.link.written.offset
        self._server.persistence.folder.installed()
        self._succeed()

    def _stop(self) -> None:
        self.diffs = None
        super()._stop()
