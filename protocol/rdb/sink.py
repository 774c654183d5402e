# cython: annotation_typing=False
"""RDB's lengths and strings, handed on in chunks of bounded size."""

from collections.abc import Callable
from struct import Struct
from typing import Final

from protocol.buffer import Buffer
from protocol.memory.integers import to_text
from protocol.rdb.compression import compress, compress_in_slices
from protocol.rdb.format import CHECKSUM_BYTES, crc64

_CHUNK_BYTES: Final = 256 * 1024
# On a shorter string LZF takes longer than all else, to save a few bytes at best.
_COMPRESSED_FROM_BYTES: Final = 128
_COMPRESSED_FROM_LISTPACK_BYTES: Final = 512  # Its items are short, and numbers packed already.

_pack_double: Final = Struct("<d").pack


class Sink:
    """`write` is called at short intervals whatever the size of a value, if need be with b""."""

    def __init__(self, write: Callable[[bytes], object], compressing: bool, keep_crc: bool) -> None:
        self._crc = 0  # of all that was flushed
        self._write = write
        self._buffer = Buffer()
        self._compressing = compressing
        self._keep_crc = keep_crc
        self._unwritten_bytes = 0  # looked at since the last flush, without adding to the buffer

    def flush(self) -> None:
        self._write(self._take())

    def finish(self) -> None:
        """Flush, with the checksum at the end."""
        chunk = self._take()
        self._write(chunk + self._crc.to_bytes(CHECKSUM_BYTES, "little"))

    def flush_if_full(self) -> None:
        if self._buffer.size + self._unwritten_bytes >= _CHUNK_BYTES:
            self.flush()

    def count_progress(self, size: int) -> None:
        """Count work that gave no output."""
        self._unwritten_bytes += size
        self.flush_if_full()

    def byte(self, byte: int) -> None:
        self._buffer.add_byte(byte)

    def raw(self, data: bytes) -> None:
        self._buffer.add(data)

    def integer(self, number: int, size: int) -> None:
        """Signed and little-endian, in `size` bytes."""
        for index in range(size):
            self._buffer.add_byte(number >> 8 * index & 0xFF)

    def score(self, score: float) -> None:
        self._buffer.add(_pack_double(score))

    def number(self, number: int) -> None:
        """An unsigned integer in the encoding of a length."""
        if number < 0x40:
            self._buffer.add_byte(number)
        elif number < 0x4000:
            self._buffer.add_byte(0x40 | number >> 8)
            self._buffer.add_byte(number & 0xFF)
        else:
            wide = number >> 32 != 0
            self._buffer.add_byte(0x81 if wide else 0x80)
            for index in range(7 if wide else 3, -1, -1):
                self._buffer.add_byte(number >> 8 * index & 0xFF)

    def integer_string(self, number: int) -> None:
        """The string that spells `number`."""
        magnitude = ~number if number < 0 else number
        if magnitude >> 31:
            self.string(to_text(number))
        else:
            width = 0 if magnitude < 0x80 else 1 if magnitude < 0x8000 else 2
            self._buffer.add_byte(0xC0 | width)
            self.integer(number, 1 << width)

    def string(self, data: bytes | bytearray) -> None:
        size = len(data)
        if size > _CHUNK_BYTES:
            self._long_string(memoryview(data))
            return
        if size >= _COMPRESSED_FROM_BYTES and self._compressing:
            packed = compress(bytes(data))
            if packed is not None:
                self._begin_compressed(len(packed), size)
                self._buffer.add(packed)
                self._unwritten_bytes += size - len(packed)
                return
        self.number(size)
        self._buffer.add(data)

    def listpack(self, data: bytes) -> None:
        if len(data) >= _COMPRESSED_FROM_LISTPACK_BYTES:
            self.string(data)
        else:
            self.number(len(data))
            self._buffer.add(data)

    def _take(self) -> bytes:
        chunk, self._unwritten_bytes = self._buffer.take(), 0
        if self._keep_crc:
            self._crc = crc64(chunk, self._crc)
        return chunk

    def _begin_compressed(self, packed_size: int, size: int) -> None:
        self._buffer.add_byte(0xC3)
        self.number(packed_size)
        self.number(size)

    def _long_string(self, data: memoryview) -> None:
        slices = compress_in_slices(data, self.flush) if self._compressing else None
        if slices is None:
            self.number(len(data))
            for start in range(0, len(data), _CHUNK_BYTES):
                self._buffer.add(bytes(data[start : start + _CHUNK_BYTES]))
                self.flush_if_full()
        else:
            self._begin_compressed(sum(map(len, slices)), len(data))
            for packed in slices:
                self._buffer.add(packed)
                self.flush_if_full()
