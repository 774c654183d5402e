# cython: annotation_typing=False
"""The reply rule: which frames are safe, and what becomes of clients while frames are not."""

import logging
from collections import deque
from typing import TYPE_CHECKING, Final

from coordinator.base.timers import ABSENCE_SECONDS
from coordinator.db.journal import Journal
from coordinator.execution.admission import Admission
from coordinator.persistence.writer_link import WriterLink
from coordinator.session.call import Call
from coordinator.session.client import Client

if TYPE_CHECKING:
    from coordinator.server import Server

log = logging.getLogger(__name__)

_REMEMBERED_ABSENCES: Final = 100
_SAVE_REFUSAL: Final = (
    "MISCONF Redis is configured to save RDB snapshots, but it's currently unable to persist to "
    "disk. Commands that may modify the data set are disabled, because this instance is "
    "configured to report errors during writes if RDB snapshotting fails "
    "(stop-writes-on-bgsave-error option). Please check the Redis logs for details about the "
    "RDB error."
)


class Safety:
    def __init__(self, server: "Server", link: WriterLink) -> None:
        self.trouble = ""  # why the log cannot take writes
        self.skips_fsync = False
        self._server = server
        self._journal: Journal = server.journal
        self._admission: Admission = server.admission
        self._link = link
        self._unpromised = 0  # frames up to here were published while there was no log
        self._overdue = ""
        self._writer_seen_ms = self._looked_ms = server.keyspace.now_ms
        self._absences: deque[tuple[int, int]] = deque(maxlen=_REMEMBERED_ABSENCES)  # from, to
        self._awaiting_sync: dict[Client, int] = {}

    def advance(self) -> None:
        """Release what the writer's last report, or the last frame, allows."""
        self._journal.set_safe(self._safe_number())
        backlog_bytes = self._link.feed.size_bytes if self._journal.recording else 0
        self._admission.room_bytes = self._server.settings.aof_writer_buffer_limit - backlog_bytes
        if self._admission.room_bytes > 0:
            self._server.dispatcher.retry_postponed()
        if self._awaiting_sync:
            self._answer_synced()

    def apply_policy(self) -> None:
        """A stricter policy holds from the next request on, not only from the next turn."""
        self._journal.set_safe(min(self._journal.safe, self._safe_number()))

    def review(self) -> None:
        """Decide whether writes are accepted."""
        server, link, settings = self._server, self._link, self._server.settings
        persistence = server.persistence
        trouble = (link.lost or link.write_error or self._overdue) if settings.appendonly else ""
        if persistence.folder.importing and self._journal.recording:
            trouble = trouble or persistence.folder.error or persistence.rewrites.error
            trouble = trouble or self.trouble
        if trouble and not self.trouble:
            log.warning("Writes are refused until the log works again: %s", trouble)
        elif self.trouble and not trouble:
            state = "works again" if settings.appendonly else "is off"
            log.info("The log %s, and writes are accepted", state)
        self.trouble = trouble
        refusal = f"MISCONF Errors writing to the AOF file: {trouble}" if trouble else ""
        if persistence.saves.error and settings.save and settings.stop_writes_on_bgsave_error:
            refusal = refusal or _SAVE_REFUSAL
        if refusal != self._admission.write_refusal:
            self._admission.write_refusal = refusal
            server.dispatcher.retry_postponed()

    def enforce_timeout(self) -> None:
        server, link = self._server, self._link
        timeout_s = server.settings.aof_writer_timeout
        too_old_ms = self._listened_since_ms(timeout_s * 1000)
        if link.fenced or not link.takes_frames:
            self._writer_seen_ms = server.keyspace.now_ms
        oldest = link.feed.oldest()
        if self._writer_seen_ms < too_old_ms:
            self._overdue = f"no writer has been running for {timeout_s} s"
        elif oldest is not None and oldest.time_ms < too_old_ms:
            self._overdue = f"the writer has not answered for {timeout_s} s"
        else:
            self._overdue = ""
        for client in list(server.clients.holding):
            hold = client.first_hold
            if hold is not None and hold.frame > self._journal.safe and hold.since_ms < too_old_ms:
                # Neither the reply nor an error would be true: the write may yet be kept.
                server.clients.close(client, f"its reply has been held for {timeout_s} s")

    def is_synced(self, number: int) -> bool:
        return self._link.has_synced(number)

    def await_sync(self, call: Call, timeout_ms: int) -> None:
        """Answer `WAITAOF` once all that the client has written is synced."""
        self._awaiting_sync[call.client] = call.client.needed
        self._link.sync(call.client.needed)
        self._server.blocking.park(call, timeout_ms, self.answer_waitaof)

    def answer_waitaof(self, call: Call) -> None:
        self._awaiting_sync.pop(call.client, None)
        call.reply.value([int(self.is_synced(call.client.needed)), 0])

    def _listened_since_ms(self, duration_ms: int) -> int:
        """That long ago, not counting the loop's own absences."""
        now_ms = self._server.keyspace.now_ms
        if now_ms - self._looked_ms > ABSENCE_SECONDS * 1000:
            self._absences.appendleft((self._looked_ms, now_ms))
        self._looked_ms = now_ms
        since_ms = now_ms - duration_ms
        for from_ms, to_ms in self._absences:
            if to_ms > since_ms:
                since_ms -= to_ms - from_ms
        return since_ms

    def _answer_synced(self) -> None:
        for client, number in list(self._awaiting_sync.items()):
            if client.wait is None or client.wait.on_timeout != self.answer_waitaof:
                del self._awaiting_sync[client]
            elif self.is_synced(number) or not self._server.settings.appendonly:
                self._server.blocking.time_out(client)

    def _safe_number(self) -> int:
        link, settings = self._link, self._server.settings
        published = self._journal.number - 1
        if settings.appendfsync == "always":
            reached = link.written.number if self.skips_fsync else link.synced_number
        else:
            reached = published if settings.aof_reply_after == "published" else link.written.number
        if not link.takes_frames:
            if link.file is not None and link.synced_number < link.last_number:
                # It is being closed. Only its last frame, `CONFIG SET`'s, waits for the fsync.
                reached = min(reached, link.last_number - 1)
            elif not self._server.stopping.closing:  # A stop frees nobody from the promise.
                self._unpromised = published
        return max(reached, self._unpromised)
