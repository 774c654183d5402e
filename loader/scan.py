# cython: annotation_typing=False
"""The loader's hot loop: finds whole frames and transactions in a buffer. It does no I/O.

Commands are walked, not split into arguments: whoever applies them does that, once.
"""

import re
from collections.abc import Mapping
from typing import Final

from loader import crc
from protocol import marks

# Why a scan stopped. `Scanner.position` is then the start of what it did not take.
FULL: Final = -1  # the batch is large enough
SHORT: Final = -2  # the buffer ends first; it has to reach `wanted` at least
BAD: Final = -3  # the byte at `at` is wrong, or the frame at `position` is
UNKNOWN_COMMAND: Final = -4  # it lies between `command_start` and `at`
UNKNOWN_DATABASE: Final = -5  # and so does the SELECT
NESTED_MULTI: Final = -6
STRAY_MARK: Final = -7  # a header or a mark among unmarked commands
NOT_COMMANDS: Final = -8  # the checksum holds, over something else than whole transactions

# What a step found, when it found something whole.
_WHOLE: Final = 0
_MULTI: Final = 1
_EXEC: Final = 2
_SELECT: Final = 3

_MAX_COMMENT_BYTES: Final = 1024  # Redis's limit
_MAX_DATABASE_DIGITS: Final = 18
_TIMESTAMP: Final = re.compile(rb"#TS:(\d{1,15})\r\n")
_MARK_PREFIXES: Final = (marks.HEADER_PREFIX, marks.MARK_PREFIX, marks.SNAPSHOT_PREFIX)


class Scanner:
    def __init__(self, known_commands: frozenset[bytes] | None, databases: int | None) -> None:
        """Either limit may be None, to accept any command or any database."""
        kinds = dict.fromkeys(known_commands or (), _WHOLE)
        kinds.update({b"multi": _MULTI, b"exec": _EXEC, b"select": _SELECT})
        self.kinds = kinds | {name.upper(): kind for name, kind in kinds.items()}
        self.any_command = known_commands is None
        self.databases = 2**31 if databases is None else databases
        self.salt = 0
        self.number = 0  # of the last frame taken
        self.time_ms = 0  # of the last frame or `#TS:` line
        self.frame_end = 0  # the file offset after that frame
        self.base_end = 0  # and after the last one that a rewrite wrote
        self.synced_number = self.synced_end = 0  # a frame that a mark calls synced
        self.candidate_number = self.candidate_end = 0  # the next one to be that
        self.pieces: list[bytes] = []  # the batch so far
        self.command_count = 0  # in the batch
        self.batch_start = 0  # file offsets
        self.batch_end = 0
        self.command_start = 0  # of the last one that was looked at
        self.at = 0
        self.wanted = 0
        self.feed(b"", 0)

    def feed(self, data: bytes, origin: int) -> None:
        """Go on at the start of `data`, which lies at `origin` in the file."""
        self.data = data
        self.view = data  # a C pointer when compiled: never index it without a check
        self.origin = origin
        self.position = 0

    def expect_frames(self, header: marks.Header) -> None:
        """Frames begin at `position`."""
        self.salt = marks.checksum(header.log_id, b"", b"")
        self.number = self.synced_number = self.candidate_number = header.base_number
        self.frame_end = self.origin + self.position
        self.base_end = self.synced_end = self.candidate_end = self.frame_end

    def frames(self, batch_bytes: int) -> int:
        """Add frames to the batch, until it spans `batch_bytes` or there is another reason."""
        while True:
            status = self._frame()
            if status != _WHOLE:
                return status
            if self.pieces and self.batch_end - self.batch_start >= batch_bytes:
                return FULL

    def unmarked(self, batch_bytes: int) -> int:
        """The same for commands as Redis writes them, a transaction at a time."""
        while True:
            piece_count, command_count = len(self.pieces), self.command_count
            status = self._transaction()
            if status != _WHOLE:
                del self.pieces[piece_count:]
                self.command_count = command_count
                return status
            if self.pieces and self.batch_end - self.batch_start >= batch_bytes:
                return FULL

    def body(self, start: int, end: int) -> int:
        """Add checksummed bytes to the batch, if they are whole transactions of known commands.

        If they are not, the result is negative, and says why.
        """
        self.at = start
        in_multi = False
        count = 0
        while self.at < end:
            kind = self._command(end)
            if kind < 0:
                return NOT_COMMANDS if kind in (SHORT, BAD) else kind
            if kind in (_MULTI, _EXEC):
                if in_multi == (kind == _MULTI):
                    return NOT_COMMANDS
                in_multi = not in_multi
            count += 1
        if in_multi:
            return NOT_COMMANDS
        self.command_count += count
        self._keep(start, end)
        self.position = end
        return _WHOLE

    def _keep(self, start: int, end: int) -> None:
        if start < end:
            if not self.pieces:
                self.batch_start = self.origin + self.position
            self.pieces.append(self.view[start:end])
            self.batch_end = self.origin + end

    def _frame(self) -> int:
        # `marks.parse_mark` is too slow for a million frames. The line is read loosely here,
        # which is safe because the checksum covers it.
        start, end = self.position, len(self.data)
        self.at = start + 3  # after "#F:"
        number = self._field(end)
        time_ms = self._field(end)
        body_bytes = self._field(end)
        synced = self._field(end)
        text_end = self.at
        expected = self._checksum(end)
        if number < 0 or time_ms < 0 or body_bytes < 0 or synced < 0 or expected < 0:
            self.wanted = end + 1
            return SHORT if end - start < marks.MAX_LINE_BYTES else BAD
        body_start = self.at
        body_end = body_start + body_bytes
        if body_end > end:
            self.wanted = body_end
            return SHORT
        actual = crc.of_range(self.view, start, text_end, self.salt)
        actual = crc.of_range(self.view, body_start, body_end, actual)
        if actual != expected or number != self.number + (1 if body_bytes else 0):
            return BAD
        status = self.body(body_start, body_end)
        if status != _WHOLE:
            return status
        if body_bytes:
            self.number, self.time_ms, self.frame_end = number, time_ms, self.origin + body_end
            if synced == number:
                self.base_end = self.frame_end
        self._track_synced(synced)
        return _WHOLE

    def _track_synced(self, synced: int) -> None:
        # Only one frame's offset is remembered, so the result may lag by one fsync.
        if synced >= self.number:
            self.candidate_number, self.candidate_end = self.number, self.frame_end
        if synced >= self.candidate_number:
            self.synced_number, self.synced_end = self.candidate_number, self.candidate_end
            self.candidate_number, self.candidate_end = self.number, self.frame_end

    def _transaction(self) -> int:
        """Take one comment, one command, or everything from MULTI to EXEC."""
        start, end = self.position, len(self.data)
        self.at = start
        in_multi = False
        while True:
            if self.at < end and self.view[self.at] == ord("#"):
                self._keep(start, self.at)
                kind = self._comment(end)
                start = self.at
            else:
                kind = self._command(end)
                if kind == _EXEC and not in_multi:
                    # Redis 6.2 leaves one when a transaction starts a rewrite, and skips it.
                    start = self.at
                else:
                    self.command_count += 1
            if kind < 0:
                return kind
            if kind == _MULTI:
                if in_multi:
                    return NESTED_MULTI
                in_multi = True
            elif kind == _EXEC or not in_multi:
                self._keep(start, self.at)
                self.position = self.at
                return _WHOLE

    def _comment(self, end: int) -> int:
        start = self.at
        text, newline, _ = self.data[start : start + _MAX_COMMENT_BYTES].partition(b"\n")
        if b"\0" in text:
            self.at = start + text.index(b"\0")
            return BAD
        if not newline:
            self.wanted = end + 1
            return SHORT if len(text) < _MAX_COMMENT_BYTES else BAD
        if text.startswith(_MARK_PREFIXES):
            return STRAY_MARK
        timestamp = _TIMESTAMP.match(self.data, start)
        if timestamp is not None:
            self.time_ms = int(timestamp[1]) * 1000
        self.at = start + len(text) + 1
        return _WHOLE

    def _command(self, end: int) -> int:
        """Step over the command at `at`, and say what kind it is."""
        self.command_start = self.at
        argument_count = self._length(ord("*"), end)
        if argument_count <= 0:
            return argument_count or BAD
        name_start = name_end = start = size = 0
        for index in range(argument_count):
            size = self._length(ord("$"), end)
            if size < 0:
                return size
            start = self.at
            self.at = start + size
            status = self._line_end(end)
            if status != _WHOLE:
                return status
            if index == 0:
                name_start, name_end = start, start + size
        kind = self._kind(self.view[name_start:name_end])
        if kind == _SELECT:
            return self._database(self.data[start : start + size])
        return kind

    def add_names(self, real_names: Mapping[bytes, bytes]) -> None:
        """Know renamed commands by their new names too: one of them may end a transaction."""
        added = {name: self.kinds[real] for name, real in real_names.items() if real in self.kinds}
        self.kinds.update(added | {name.upper(): kind for name, kind in added.items()})

    def _kind(self, name: bytes) -> int:
        kind = self.kinds.get(name)
        if kind is None:
            kind = self.kinds.get(name.lower())
        if kind is not None:
            return kind
        return _WHOLE if self.any_command else UNKNOWN_COMMAND

    def _database(self, number: bytes) -> int:
        if (
            number.isdigit()
            and len(number) <= _MAX_DATABASE_DIGITS
            and int(number) < self.databases
        ):
            return _WHOLE
        return UNKNOWN_DATABASE

    def _length(self, prefix: int, end: int) -> int:
        """Step over a line such as `$5`, and return its number."""
        if self.at < end and self.view[self.at] != prefix:
            return BAD
        self.at += 1
        start = self.at
        value = self._digits(end)
        if value < 0 and self.at < end:
            return BAD
        if self.at > start + 1 and self.view[start] == ord("0"):  # `RequestParser` refuses it
            return BAD
        status = self._line_end(end)
        return value if status == _WHOLE else status

    def _line_end(self, end: int) -> int:
        at = self.at
        if at < end and self.view[at] != ord("\r"):
            return BAD
        if at + 2 > end:
            self.wanted = max(at, end + 1)
            return SHORT
        if self.view[at + 1] != ord("\n"):
            self.at = at + 1
            return BAD
        self.at = at + 2
        return _WHOLE

    def _digits(self, end: int) -> int:
        """Step over a decimal number; negative if there is none. 18 digits fit a C integer."""
        start = at = self.at
        end = min(end, start + 18)
        value = 0
        while at < end and ord("0") <= self.view[at] <= ord("9"):
            value = value * 10 + self.view[at] - ord("0")
            at += 1
        self.at = at
        return value if at > start else BAD

    def _field(self, end: int) -> int:
        value = self._digits(end)
        self.at += 1
        return value

    def _checksum(self, end: int) -> int:
        """Step over the end of a mark: eight hex digits and CRLF. Negative if it is not that."""
        start = self.at
        if start + 8 > end:
            return BAD
        value = 0
        for at in range(start, start + 8):
            digit = self.view[at]
            if ord("0") <= digit <= ord("9"):
                value = value * 16 + digit - ord("0")
            elif ord("a") <= digit <= ord("f"):
                value = value * 16 + digit - ord("a") + 10
            else:
                return BAD
        self.at = start + 8
        return value if self._line_end(end) == _WHOLE else BAD
