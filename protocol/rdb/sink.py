# cython: annotation_typing=False
"""RDB's lengths and strings, written to a buffer."""

from lzf import compress

from protocol.buffer import Buffer


class Sink:
    def __init__(self, compressing: bool) -> None:
        self._buffer = Buffer()
        self._compressing = compressing

    def take(self) -> bytes:
        return self._buffer.take()

    def byte(self, byte: int) -> None:
        self._buffer.add_byte(byte)

    def raw(self, data: bytes) -> None:
        self._buffer.add(data)

    def time(self, unix_ms: int) -> None:
        for shift in range(0, 64, 8):
            self._buffer.add_byte(unix_ms >> shift & 0xFF)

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

    def string(self, data: bytes) -> None:
        size = len(data)
        # On a shorter string LZF takes longer than all else, to save a few bytes at best.
        if size >= 128 and self._compressing:
            packed: bytes | None = compress(data, size - size // 16)
            if packed is not None:
                self._buffer.add_byte(0xC3)
                self.number(len(packed))
                self.number(size)
                self._buffer.add(packed)
                return
        self.number(size)
        self._buffer.add(data)
