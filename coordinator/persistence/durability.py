# cython: annotation_typing=False
"""The reply rule: which frames are safe, so that the replies that wait for them may leave."""

from collections.abc import Callable

from coordinator.db.journal import Journal
from coordinator.db.keyspace import Keyspace
from coordinator.db.write_gate import WriteGate
from coordinator.persistence.folder import Folder
from coordinator.persistence.writer_link import WriterLink
from protocol.settings import Settings


class Durability:
    def __init__(
        self, settings: Settings, keyspace: Keyspace, link: WriterLink, folder: Folder
    ) -> None:
        self.skips_fsync = False  # `no-appendfsync-on-rewrite` is in force
        self.closing = False  # the log is being closed for a shutdown
        # In a failover group: takes the frame that is safe here, and gives that of the whole set.
        self.safe_on_set: Callable[[int], int] | None = None
        self._settings = settings
        self._journal: Journal = keyspace.journal
        self._gate: WriteGate = keyspace.write_gate
        self._link = link
        self._folder = folder
        self._unpromised = 0  # frames up to here were published while there was no log

    def advance(self) -> None:
        """Release what the writer's last report, or the last frame, allows."""
        self._journal.local_safe = self._safe_number()
        if self.safe_on_set is None:
            self._journal.set_safe(self._journal.local_safe)
        else:
            self._journal.set_safe(self.safe_on_set(self._journal.local_safe))
        backlog_bytes = self._link.unwritten.size_bytes if self._journal.recording else 0
        self._gate.set_room(self._settings.aof_writer_buffer_limit - backlog_bytes)

    def apply_policy(self) -> None:
        """A stricter policy holds from the next request on, not only from the next turn."""
        self._journal.set_safe(min(self._journal.safe, self._safe_number()))

    def _safe_number(self) -> int:
        link, settings = self._link, self._settings
        published = self._journal.number - 1
        if settings.appendfsync == "always":
            reached = link.written.number if self.skips_fsync else link.synced_number
        else:
            reached = published if settings.aof_reply_after == "published" else link.kept_number()
        if not link.takes_frames():
            if link.file is not None and link.synced_number < link.last_number():
                # It is being closed. Only its last frame, `CONFIG SET`'s, waits for the fsync.
                reached = min(reached, link.last_number() - 1)
            elif not (self.closing or self._folder.dump_is_newer()):
                # A shutdown frees nobody from the promise, and neither does `appendonly no`
                # while the next start would load the log in place of a dump that has more.
                self._unpromised = published
        return max(reached, self._unpromised)
