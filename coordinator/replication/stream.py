"""The one way by which bytes enter this server's stream: into the log, then out to replicas."""

import bisect
from collections.abc import Callable
from typing import Final

from coordinator.db.journal import Journal
from coordinator.persistence.manager import Persistence
from coordinator.replication.history import History
from protocol.messages import Frame

_REMEMBERED_FRAMES: Final = 16384


class Stream:
    """`send` takes bytes, and the frame that must be safe before they leave."""

    def __init__(
        self,
        history: History,
        journal: Journal,
        persistence: Persistence,
        send: Callable[[bytes, int], None],
    ) -> None:
        self._history = history
        self._journal = journal
        self._persistence = persistence
        self._send = send
        # For recent frames, the offset at the end of each.
        self._numbers = [0]
        self._offsets = [0]

    def follow_role(self) -> None:
        """Between two frames: have them be the stream, if the history is that of a primary."""
        is_source = self._history.is_active and self._history.is_primary
        self._set_source(is_source)
        self._journal.forget_db()
        self._numbers, self._offsets = [0], [self._history.offset]

    def stop(self) -> None:
        self._set_source(False)

    def offset_after(self, number: int) -> int:
        """A replica with this offset has that frame."""
        if number >= self._journal.number:
            return self._history.offset + 1  # It is still open.
        return self._offsets[max(bisect.bisect_right(self._numbers, number) - 1, 0)]

    def log_history(self, *, with_backlog: bool = False) -> None:
        if self._journal.streaming:
            self._persistence.publish()  # The note must count all that stands before it.
        self._log_alone(self._history.note(with_backlog))

    def add_control(self, request: bytes) -> None:
        """On a primary: a `PING` or a `REPLCONF GETACK`."""
        self._persistence.publish()
        self._log_alone(self._history.stream_note(request))
        self._add(request, self._journal.number - 1)

    def add_applied(self, data: bytes, *, log_bytes: bool) -> int:
        """On a replica: what has just run. Returns the frame that has its effects, or 0."""
        history, journal = self._history, self._journal
        number = journal.number if journal.recording else 0
        history.feed(data)
        if journal.recording:
            journal.log_note(history.stream_note(data) if log_bytes else history.offset_note())
        self._send(data, number)
        return number

    def _set_source(self, is_source: bool) -> None:
        self._journal.streaming = is_source
        self._persistence.on_frame = self._add_frame if is_source else None

    def _add_frame(self, frame: Frame) -> None:
        self._add(frame.body, frame.number)
        self._numbers.append(frame.number)
        self._offsets.append(self._history.offset)
        if len(self._numbers) > 2 * _REMEMBERED_FRAMES:
            del self._numbers[:_REMEMBERED_FRAMES], self._offsets[:_REMEMBERED_FRAMES]

    def _add(self, data: bytes, number: int) -> None:
        self._history.feed(data)
        self._send(data, number)

    def _log_alone(self, note: bytes) -> None:
        """At the end of a frame that is no part of the stream."""
        persistence = self._persistence
        if self._journal.recording:
            on_frame, persistence.on_frame = persistence.on_frame, None
            self._journal.log_note(note)
            persistence.publish()
            persistence.on_frame = on_frame
