# cython: annotation_typing=False
"""RDB's lengths and strings, read from an input whose size is known."""

from collections.abc import Callable
from typing import Final

from lzf import decompress

from protocol.phrases import counted
from protocol.rdb.errors import DecodeError
from protocol.rdb.format import crc64

_READ_BYTES: Final = 256 * 1024
# LZF's longest back reference takes 3 bytes and gives 264.
_LZF_BEST_RATIO: Final = 88
_LZF_MAX_BYTES: Final = 2**31 - 1


class Source:
    """Every size is held against what the input still has, before anything is allocated for it."""

    def __init__(self, read: Callable[[int], bytes], size_bytes: int, keep_crc: bool) -> None:
        self.wrong_stream_lengths = 0
        self._read = read
        self._size_bytes = size_bytes
        self._keep_crc = keep_crc
        self._crc = 0  # of everything before the window
        self._window_offset = 0
        self._window = b""
        self._bytes = self._window  # Compiled, a bare pointer that `_window` keeps alive.
        self._at = self._end = 0

    def offset(self) -> int:
        return self._window_offset + self._at

    def remaining(self) -> int:
        return self._size_bytes - self.offset()

    def crc(self) -> int:
        """The checksum of all bytes consumed so far."""
        return crc64(memoryview(self._window)[: self._at], self._crc)

    def byte(self) -> int:
        if self._at == self._end:
            self._refill(1)
        self._at += 1
        return self._bytes[self._at - 1]

    def take(self, size: int) -> bytes:
        if size > self._end - self._at:
            self._refill(size)
        start = self._at
        self._at = start + size
        return self._bytes[start : start + size]

    def signed(self, size: int) -> int:
        """A little-endian integer of `size` bytes."""
        return int.from_bytes(self.take(size), "little", signed=True)

    def number(self) -> int:
        """An unsigned integer in the encoding of a length."""
        return self._number_from(self.byte())

    def count(self) -> int:
        """How many bytes or items follow. An item takes at least one byte."""
        return self._bounded(self.number())

    def string(self) -> bytes:
        first = self.byte()
        if first < 0x40:
            return self.take(first)
        if first < 0xC0:
            return self.take(self._bounded(self._number_from(first)))
        if first <= 0xC2:
            return b"%d" % self.signed(1 << (first & 3))
        if first == 0xC3:
            return self._compressed_string()
        raise DecodeError(f"unknown string encoding {first:#x}")

    def _compressed_string(self) -> bytes:
        packed_size = self.count()
        size = self.number()
        if not 0 < size <= min(packed_size * _LZF_BEST_RATIO, _LZF_MAX_BYTES):
            raise DecodeError(f"{counted(packed_size, 'compressed byte')} cannot hold {size:,}")
        try:
            data: bytes | None = decompress(self.take(packed_size), size)
        except ValueError:
            data = None
        if data is None or len(data) != size:
            raise DecodeError("a compressed string is damaged")
        return data

    def _number_from(self, first: int) -> int:
        if first < 0x40:
            return first
        if first < 0x80:
            return (first & 0x3F) << 8 | self.byte()
        if first <= 0x81:
            return int.from_bytes(self.take(4 if first == 0x80 else 8), "big")
        raise DecodeError(f"unknown length encoding {first:#x}")

    def _bounded(self, length: int) -> int:
        remaining = self.remaining()
        if length > remaining:
            left = counted(remaining, "byte")
            raise DecodeError(f"the data is cut short: a length of {length:,} with {left} left")
        return length

    def _refill(self, size: int) -> None:
        """Move the window, so that it begins at the next byte and holds at least `size`."""
        if self._keep_crc:
            self._crc = self.crc()
        pieces = [self._window[self._at :]]
        held = self._end - self._at
        wanted = min(max(size, _READ_BYTES), self.remaining())
        while held < size:
            piece = self._read(wanted - held) if size <= wanted else b""
            if not piece:
                raise DecodeError("the data is cut short")
            pieces.append(piece)
            held += len(piece)
        self._window = b"".join(pieces)
        self._bytes = self._window
        self._window_offset += self._at
        self._at, self._end = 0, len(self._window)
