"""`aof-writer-timeout`: how long frames and held replies may wait for the writer."""

from collections import deque
from typing import Final

from coordinator.base.timers import ABSENCE_SECONDS, Timers
from coordinator.db.journal import Journal
from coordinator.network.connections import Connections
from coordinator.persistence.frame_ages import FrameAges
from coordinator.persistence.writer_link import WriterLink
from protocol.settings import Settings

_REMEMBERED_ABSENCES: Final = 100


class WriterTimeout:
    def __init__(
        self,
        settings: Settings,
        journal: Journal,
        link: WriterLink,
        connections: Connections,
        timers: Timers,
    ) -> None:
        self.error = ""  # while the writer is overdue
        self.unwritten_ages = FrameAges()
        self._settings = settings
        self._journal = journal
        self._link = link
        self._connections = connections
        self._timers = timers
        self._writer_seen_at = self._checked_at = timers.now
        self._absences: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED_ABSENCES)  # from, to

    def enforce(self) -> None:
        link, now, timeout_s = self._link, self._timers.now, self._settings.aof_writer_timeout
        too_old = self._running_since(timeout_s)
        if link.is_connected() or not link.takes_frames():
            self._writer_seen_at = now
        oldest = link.unwritten.oldest()
        if self._writer_seen_at < too_old:
            self.error = f"no writer has been running for {timeout_s} s"
        elif oldest and self.unwritten_ages.oldest_after(oldest.number - 1, now) < too_old:
            self.error = f"the writer has not answered for {timeout_s} s"
        else:
            self.error = ""
        for client in list(self._connections.holding):
            hold = client.first_hold
            if hold is not None and hold.frame > self._journal.safe and hold.since < too_old:
                # Neither the reply nor an error would be true: the write may yet be kept.
                self._connections.close(client, f"its reply has been held for {timeout_s} s")

    def _running_since(self, seconds: int) -> float:
        """That long ago, not counting the loop's own absences."""
        now = self._timers.now
        if now - self._checked_at > ABSENCE_SECONDS:
            self._absences.appendleft((self._checked_at, now))
        self._checked_at = now
        since = now - seconds
        for start, end in self._absences:
            if end > since:
                since -= end - start
        return since
