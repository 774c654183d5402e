# cython: annotation_typing=False
"""Requests in RESP: commands from a client or from a log, parsed as their bytes arrive."""

from typing import Final

from protocol import numbers
from protocol.words import split_words

MAX_LINE_BYTES: Final = 64 * 1024
MAX_WORDS: Final = 2**31 - 1
NO_LIMIT: Final = 2**62

# What a client that has not authenticated may send.
UNAUTHENTICATED_MAX_WORDS: Final = 10
UNAUTHENTICATED_MAX_WORD_BYTES: Final = 16 * 1024

WORD_OVERHEAD_BYTES: Final = 48


class ProtocolError(Exception):
    """The bytes are not RESP. The text is Redis's, as Latin-1."""


class RequestParser:
    """Takes bytes in pieces of any size, and gives whole commands.

    `strict` is for logs: it refuses inline commands, empty ones and lines that lack their CRLF.
    """

    def __init__(self, strict: bool = False) -> None:
        self.strict = strict
        self.unauthenticated = False
        self.max_word_bytes = NO_LIMIT
        self._data = b""
        self._position = 0
        self._data_offset = 0  # of `_data` in the whole input
        self._wanted_bytes = 0  # from `_position` on, before parsing is worth another try
        self._chunks: list[bytes] = []  # what follows `_data`
        self._chunk_bytes = 0
        self._words: list[bytes] = []  # of the command under way
        self._missing_words = 0
        self._number = 0  # what `_read_number` found
        self.offset = 0  # where the last whole command ended, in the whole input

    def feed(self, chunk: bytes) -> None:
        if self._position == len(self._data) and not self._chunks:
            self._start_on(chunk)
        else:
            self._chunks.append(chunk)
            self._chunk_bytes += len(chunk)

    def pending_bytes(self) -> int:
        """The memory taken by input that has not come out as a command."""
        fed_bytes = self._data_offset + len(self._data) + self._chunk_bytes
        if self._missing_words:
            fed_bytes += len(self._words) * WORD_OVERHEAD_BYTES
        return fed_bytes - self.offset

    def next(self) -> list[bytes] | None:
        """The next command, or None until more is fed."""
        while True:
            if self._parse():
                self.offset = self._data_offset + self._position
                if self._words:
                    return self._words
            elif not self._join_chunks():
                return None

    def _start_on(self, data: bytes) -> None:
        self._data_offset += self._position
        self._data = data
        self._position = self._wanted_bytes = 0

    def _join_chunks(self) -> bool:
        rest_bytes = len(self._data) - self._position
        if not self._chunks:
            # Let go of all that has been parsed: the next bytes may be long in coming.
            if self._position > rest_bytes:
                wanted_bytes = self._wanted_bytes
                self._start_on(self._data[self._position :])
                self._wanted_bytes = wanted_bytes if rest_bytes else 0
            if self._missing_words == 0 and self._words:
                self._words = []
            return False
        if rest_bytes + self._chunk_bytes < self._wanted_bytes:
            return False
        self._start_on(b"".join([self._data[self._position :], *self._chunks]))
        self._chunks.clear()
        self._chunk_bytes = 0
        return True

    def _parse(self) -> bool:
        """Go on with the command under way. True when `_words` holds all of it."""
        if self._missing_words == 0:
            if self._position == len(self._data):
                return False
            view = self._data
            if view[self._position] != ord("*"):
                return self._parse_inline()
            if not self._parse_count():
                return False
        while self._missing_words:
            if not self._parse_word():
                return False
        return True

    def _parse_count(self) -> bool:
        after = self._read_number("mbulk", "multibulk")
        if after == 0:
            return False
        if self._number > MAX_WORDS or (self.strict and self._number < 1):
            raise ProtocolError("invalid multibulk length")
        if self.unauthenticated and self._number > UNAUTHENTICATED_MAX_WORDS:
            raise ProtocolError("unauthenticated multibulk length")
        self._position = after
        self._missing_words = max(self._number, 0)
        self._words = []
        return True

    def _parse_word(self) -> bool:
        view = self._data
        if self._position == len(self._data):
            return False
        if view[self._position] != ord("$"):
            raise ProtocolError(f"expected '$', got '{chr(view[self._position])}'")
        start = self._read_number("bulk", "bulk")
        if start == 0:
            return False
        if not 0 <= self._number <= self.max_word_bytes:
            raise ProtocolError("invalid bulk length")
        if self.unauthenticated and self._number > UNAUTHENTICATED_MAX_WORD_BYTES:
            raise ProtocolError("unauthenticated bulk length")
        end = start + self._number
        if end + 2 > len(self._data):
            self._wanted_bytes = end + 2 - self._position
            return False
        if self.strict and (view[end] != ord("\r") or view[end + 1] != ord("\n")):
            raise ProtocolError("a bulk string does not end where its length says")
        self._words.append(view[start:end])
        self._position = end + 2
        self._missing_words -= 1
        return True

    def _read_number(self, short_name: str, name: str) -> int:
        """Read the line at `_position` into `_number`. Returns its end, or 0 if it is cut."""
        view = self._data
        size = len(self._data)
        first = at = self._position + 1
        number = 0
        while at < size and at - first < 18 and ord("0") <= view[at] <= ord("9"):
            number = number * 10 + view[at] - ord("0")
            at += 1
        plain = at == first + 1 or (at > first and view[first] != ord("0"))
        if not (plain and at + 1 < size and view[at] == ord("\r")):
            at = self._data.find(b"\r", first)
            if at < 0 or at + 1 == size:
                if size - self._position > MAX_LINE_BYTES:
                    raise ProtocolError(f"too big {short_name} count string")
                return 0
            unusual = numbers.parse_int(view[first:at])
            if unusual is None:
                raise ProtocolError(f"invalid {name} length")
            number = unusual
        if self.strict and view[at + 1] != ord("\n"):
            raise ProtocolError(f"invalid {name} length")
        self._number = number
        return at + 2

    def _parse_inline(self) -> bool:
        if self.strict:
            raise ProtocolError(f"expected '*', got '{chr(self._data[self._position])}'")
        end = self._data.find(b"\n", self._position)
        if end < 0:
            if len(self._data) - self._position > MAX_LINE_BYTES:
                raise ProtocolError("too big inline request")
            return False
        try:
            self._words = split_words(self._data[self._position : end].removesuffix(b"\r"))
        except ValueError:
            raise ProtocolError("unbalanced quotes in request") from None
        self._position = end + 1
        return True
