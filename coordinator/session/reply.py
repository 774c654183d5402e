# cython: annotation_typing=False
"""Writes replies in RESP2 or RESP3, so that a command says what it means only once."""

from collections.abc import Collection
from typing import Any

from protocol import numbers
from protocol.buffer import Buffer


class Status(bytes):
    """For `Reply.value`: a status line rather than a bulk string."""


class Unordered(list[Any]):
    """For `Reply.value`: a set that keeps its order, and whose items need no hash."""


class Reply:
    """`array`, `map`, `set` and `push` announce a count; the caller then writes the items.

    In a script the buffer builds Lua values, so no command adds RESP of its own to it.
    """

    def __init__(self, buffer: Buffer | None = None) -> None:
        self.buffer = Buffer() if buffer is None else buffer
        self.resp3 = False

    def ok(self) -> None:
        self.buffer.add_line(ord("+"), b"OK")

    def status(self, text: bytes) -> None:
        self.buffer.add_line(ord("+"), _one_line(text))

    def error(self, text: str) -> None:
        self.buffer.add_line(ord("-"), _one_line(text.encode("latin-1", "backslashreplace")))

    def integer(self, number: int) -> None:
        self.buffer.add_header(ord(":"), number)

    def bulk(self, data: bytes | bytearray | None) -> None:
        if data is None:
            self.null()
        else:
            self.buffer.add_bulk(data)

    def null(self) -> None:
        self._null(ord("$"))

    def null_array(self) -> None:
        self._null(ord("*"))

    def _null(self, resp2_prefix: int) -> None:
        if self.resp3:
            self.buffer.add_line(ord("_"), b"")
        else:
            self.buffer.add_line(resp2_prefix, b"-1")

    def boolean(self, value: bool) -> None:
        if self.resp3:
            self.buffer.add_line(ord("#"), b"t" if value else b"f")
        else:
            self.integer(value)

    def double(self, number: float) -> None:
        self.spelled_double(numbers.format_float(number))

    def spelled_double(self, text: bytes) -> None:
        self._line_or_bulk(ord(","), text)

    def big_number(self, text: bytes) -> None:
        self._line_or_bulk(ord("("), _one_line(text))

    def _line_or_bulk(self, resp3_prefix: int, text: bytes) -> None:
        if self.resp3:
            self.buffer.add_line(resp3_prefix, text)
        else:
            self.buffer.add_bulk(text)

    def verbatim(self, text: bytes, kind: bytes = b"txt") -> None:
        """Text for a person to read."""
        if self.resp3:
            self.buffer.add_verbatim(kind, text)
        else:
            self.buffer.add_bulk(text)

    def array(self, count: int) -> None:
        self.buffer.add_header(ord("*"), count)

    def map(self, pairs: int) -> None:
        if self.resp3:
            self.buffer.add_header(ord("%"), pairs)
        else:
            self.array(2 * pairs)

    def set(self, count: int) -> None:
        self.buffer.add_header(ord("~") if self.resp3 else ord("*"), count)

    def push(self, count: int) -> None:
        self.buffer.add_header(ord(">") if self.resp3 else ord("*"), count)

    def bulks(self, items: Collection[bytes | bytearray | None]) -> None:
        """An array of strings and nulls."""
        self.array(len(items))
        for item in items:
            self.bulk(item)

    def value(self, value: Any) -> None:
        """Plain Python data, nested to any depth. A `str` is sent as a bulk string."""
        if isinstance(value, Status):
            self.status(bytes(value))
        elif value is None or isinstance(value, (bytes, bytearray)):
            self.bulk(value)
        elif isinstance(value, str):
            self.bulk(value.encode())
        elif isinstance(value, int):
            self.integer(value)
        elif isinstance(value, float):
            self.double(value)
        elif isinstance(value, dict):
            self.map(len(value))
            for name, item in value.items():
                self.value(name)
                self.value(item)
        else:
            if isinstance(value, (set, frozenset, Unordered)):
                self.set(len(value))
            else:
                self.array(len(value))
            for item in value:
                self.value(item)


def _one_line(text: bytes) -> bytes:
    """Users' bytes inside a line must not end it and pass for the next reply."""
    for byte in text:
        if byte in b"\r\n":
            return text.replace(b"\r", b" ").replace(b"\n", b" ")
    return text
