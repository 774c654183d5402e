# cython: annotation_typing=False
"""RDB's lengths and strings, read from an input whose size is known."""

from collections.abc import Callable
from io import BytesIO
from typing import Final

from protocol.memory.integers import to_text
from protocol.phrases import counted
from protocol.rdb.compression import BEST_RATIO, Decompressor, decompress
from protocol.rdb.errors import DecodeError
from protocol.rdb.format import crc64

_READ_BYTES: Final = 256 * 1024
SLICED_BYTES: Final = 512 * 1024  # A string of this size is read a slice at a time.

# Takes the string's position in its element, the slice's offset in the string, and the slice.
OnSlice = Callable[[int, int, bytes], None]


class Source:
    """Every size is held against what the input still has, before anything is allocated for it."""

    def __init__(self, read: Callable[[int], bytes], size_bytes: int, keep_crc: bool) -> None:
        self.wrong_stream_lengths = 0
        self.on_slice: OnSlice | None = None
        self._expanded_bytes = 0  # what decompression has added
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

    def decoded_bytes(self) -> int:
        """What `offset` would be without compression."""
        return self.offset() + self._expanded_bytes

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

    def integer(self, size: int) -> int:
        """A signed little-endian integer of `size` bytes."""
        if size > self._end - self._at:
            self._refill(size)
        self._at += size
        number = (self._bytes[self._at - 1] ^ 0x80) - 0x80
        for index in range(2, size + 1):
            number = number * 256 + self._bytes[self._at - index]
        return number

    def number(self) -> int:
        """An unsigned integer in the encoding of a length."""
        return self._number_from(self.byte())

    def count(self) -> int:
        """How many bytes or items follow. An item takes at least one byte."""
        return self._bounded(self.number())

    def string(self) -> bytes:
        data = self._string(None, 0)
        assert data is not None
        return data

    def item(self, position: int) -> bytes | None:
        """A string, or None in place of one that has gone to `on_slice`."""
        return self._string(self.on_slice, position)

    def _string(self, on_slice: OnSlice | None, position: int) -> bytes | None:
        first = self.byte()
        if first < 0x40:
            return self.take(first)
        if first < 0xC0:
            size = self._bounded(self._number_from(first))
            if size < SLICED_BYTES:
                return self.take(size)
            return self._in_slices(size, None, on_slice, position)
        if first <= 0xC2:
            return to_text(self.integer(1 << (first & 3)))
        if first != 0xC3:
            raise DecodeError(f"unknown string encoding {first:#x}")
        packed_size = self.count()
        stated_size = self.number()
        most = packed_size * BEST_RATIO
        if not 0 < stated_size <= most:
            packed = counted(packed_size, "compressed byte")
            raise DecodeError(f"{packed} cannot hold {stated_size:,}")
        size = stated_size
        self._expanded_bytes += size - packed_size
        if size < SLICED_BYTES:
            return decompress(self.take(packed_size), size)
        return self._in_slices(packed_size, Decompressor(size), on_slice, position)

    def _in_slices(
        self, size: int, decompressor: Decompressor | None, on_slice: OnSlice | None, position: int
    ) -> bytes | None:
        whole, offset = BytesIO(), 0  # which grows in place, and gives its bytes without a copy
        while size:
            data = self.take(min(size, _READ_BYTES))
            size -= len(data)
            for plain in [data] if decompressor is None else decompressor.feed(data, size == 0):
                if on_slice is None:
                    whole.write(plain)
                else:
                    on_slice(position, offset, plain)
                offset += len(plain)
        return whole.getvalue() if on_slice is None else None

    def _number_from(self, first: int) -> int:
        if first < 0x40:
            return first
        if first < 0x80:
            return (first & 0x3F) << 8 | self.byte()
        if first > 0x81:
            raise DecodeError(f"unknown length encoding {first:#x}")
        number = 0
        for _ in range(4 if first == 0x80 else 8):
            number = number << 8 | self.byte()
        return number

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
        parts = [self._window[self._at :]]
        held = self._end - self._at
        wanted = min(max(size, _READ_BYTES), self.remaining())
        while held < size:
            part = self._read(wanted - held) if size <= wanted else b""
            if not part:
                raise DecodeError("the data is cut short")
            parts.append(part)
            held += len(part)
        self._window = b"".join(parts)
        self._bytes = self._window
        self._window_offset += self._at
        self._at, self._end = 0, len(self._window)
