# cython: annotation_typing=False
"""Where this server stands in a replication stream, and the notes that keep that in the log.

A note is the argument of a logged `PING`, so every reader of the log passes over it. On a primary
the stream is all else in the frames. A replica logs effects of its own, and notes the offset in the
same frame. `docs/format.md` lists the notes.
"""

import os
import re
from collections import deque
from typing import Final

NO_ID: Final = b"0" * 40
_MAX_EARLIER_IDS: Final = 32
_MAX_LOGGED_BACKLOG_BYTES: Final = 16 * 1024 * 1024

_HISTORY: Final = b"aofd-history"
_STREAM: Final = b"aofd-stream"
_OFFSET: Final = b"aofd-offset"
_FORMS: Final = {
    _HISTORY: re.compile(
        rb"( (primary|replica) \d{1,18} \d{1,9} [0-9a-f]{40}( [0-9a-f]{40}:\d{1,18})*)?"
    ),
    _STREAM: re.compile(rb" \d{1,9}"),
    _OFFSET: re.compile(rb" \d{1,18} \d{1,9}"),
}


class History:
    def __init__(self) -> None:
        self.backlog_limit_bytes = 0
        self.clear()

    def clear(self) -> None:
        self.is_active = False  # the offset counts, since there has been a replica or a primary
        self.is_primary = False
        self.id = _new_id()
        self.offset = 0
        self.db = 0  # what the stream has selected; a primary knows it only after a replay
        self.earlier: list[tuple[bytes, int]] = []  # ids, newest first, and up to where each holds
        self._set_backlog(b"")

    def start(self, id: bytes, offset: int, db: int) -> None:
        """Follow a primary from a snapshot."""
        self.clear()
        self.is_active, self.id, self.offset, self.db = True, id, offset, db

    def branch(self, id: bytes = b"") -> None:
        """Go on under another id. Whoever has more of the old one than this needs a full sync.

        An `id` that is too short gets a random ending.
        """
        kept = [(each, min(end, self.offset)) for each, end in self.earlier]
        self.earlier = [(self.id, self.offset), *kept[: _MAX_EARLIER_IDS - 1]]
        self.id = id + _new_id()[len(id) :]

    def adopt(self, id: bytes, earlier: list[tuple[bytes, int]]) -> None:
        """Go on under a primary's ids. The earlier ones may hold beyond this server's offset."""
        self.id, self.earlier = id, earlier[:_MAX_EARLIER_IDS]

    def reached_id(self) -> bytes:
        """The newest id whose beginning this server has reached."""
        id = self.id
        for earlier_id, end in self.earlier:
            if end <= self.offset:
                break
            id = earlier_id
        return id

    def feed(self, data: bytes) -> None:
        self.offset += len(data)
        limit_bytes = self.backlog_limit_bytes
        if len(data) >= limit_bytes:
            self._set_backlog(data[len(data) - limit_bytes :])
            return
        self._backlog.append(data)
        self.backlog_bytes += len(data)
        while self.backlog_bytes - len(self._backlog[0]) >= limit_bytes:
            self.backlog_bytes -= len(self._backlog.popleft())

    def since(self, id: bytes, offset: int) -> bytes | None:
        """What a replica at that position lacks; None if only a full sync can tell."""
        if not (self.is_active and self.offset - self.backlog_bytes <= offset <= self.end_of(id)):
            return None
        return self._last(self.offset - offset)

    def end_of(self, id: bytes) -> int:
        """Up to which offset this stream is the one with that id; -1 if it never was."""
        end = self.offset if id == self.id else dict(self.earlier).get(id, -1)
        return min(end, self.offset)

    def note(self, with_backlog: bool = False) -> bytes:
        """All but the backlog, which a new log needs too."""
        if not self.is_active:
            return _HISTORY
        role = b"primary" if self.is_primary else b"replica"
        line = b"%b %b %d %d %b" % (_HISTORY, role, self.offset, self.db, self.id)
        line += format_earlier(self.earlier)
        return line + b"\n" + self._last(_MAX_LOGGED_BACKLOG_BYTES) if with_backlog else line

    def stream_note(self, data: bytes) -> bytes:
        """For bytes of the stream that are not the frames' own."""
        return b"%b %d\n%b" % (_STREAM, self.db, data)

    def offset_note(self) -> bytes:
        """For a replica that has no use for its backlog after a restart."""
        return b"%b %d %d" % (_OFFSET, self.offset, self.db)

    def replay_note(self, note: bytes) -> None:
        """Raises ValueError if it is one of ours, and malformed."""
        line, has_data, data = note.partition(b"\n")
        kind, *words = line.split(b" ")
        if kind in _FORMS and not _FORMS[kind].fullmatch(line, len(kind)):
            raise ValueError("a malformed note")
        if kind == _STREAM:
            (self.db,) = map(int, words)
            self.feed(data)
        elif kind == _OFFSET:
            self.offset, self.db = map(int, words)
            self._set_backlog(b"")
        elif kind == _HISTORY and not words:
            self.clear()
        elif kind == _HISTORY:
            role, offset, db, self.id, *earlier = words
            if has_data or int(offset) != self.offset:
                self._set_backlog(data)
            self.is_active, self.is_primary = True, role == b"primary"
            self.offset, self.db = int(offset), int(db)
            self.earlier = parse_earlier(earlier)

    def _set_backlog(self, data: bytes) -> None:
        # The bytes before `offset`, in the pieces that they came in: none is copied.
        self._backlog = deque([data])
        self.backlog_bytes = len(data)

    def _last(self, size_bytes: int) -> bytes:
        pieces = []
        for piece in reversed(self._backlog):
            if size_bytes <= 0:
                break
            pieces.append(piece[-size_bytes:])
            size_bytes -= len(piece)
        return b"".join(reversed(pieces))


def format_earlier(earlier: list[tuple[bytes, int]]) -> bytes:
    return b"".join([b" %b:%d" % each for each in earlier])


def parse_earlier(words: list[bytes]) -> list[tuple[bytes, int]]:
    return [(id, int(end)) for id, end in [each.split(b":") for each in words]]


def _new_id() -> bytes:
    return os.urandom(20).hex().encode()
