"""A growing run of bytes, for replies and frames. `buffer.pyx` is the same on raw memory."""

import os
from collections.abc import Sequence


class Buffer:
    __slots__ = ("_data",)

    def __init__(self) -> None:
        self._data = bytearray()

    @property
    def size(self) -> int:
        return len(self._data)

    def shrink(self) -> None:
        """Give back spare room, as for a client that has gone idle. A bytearray keeps little."""

    def add(self, data: bytes | bytearray) -> None:
        self._data += data

    def add_byte(self, byte: int) -> None:
        self._data.append(byte)

    def add_header(self, prefix: int, number: int) -> None:
        """Add a RESP line such as `*3` or `:-1`. The number must fit 64 signed bits."""
        self._data += b"%c%d\r\n" % (prefix, number)

    def add_line(self, prefix: int, text: bytes) -> None:
        """Add a RESP line such as `+OK`."""
        self._data += b"%c%b\r\n" % (prefix, text)

    def add_verbatim(self, kind: bytes, text: bytes) -> None:
        self._data += b"=%d\r\n%b:%b\r\n" % (len(text) + 4, kind, text)

    def add_bulk(self, data: bytes | bytearray) -> None:
        self.add_bulk_from(data, len(data))

    def add_bulk_from(self, source: bytes | bytearray, count: int) -> None:
        """Compiled, it takes a pointer. Every bulk string comes through here."""
        self._data += b"$%d\r\n%b\r\n" % (count, bytes(source[:count]))

    def add_bulk_integer(self, number: int) -> None:
        self.add_bulk(b"%d" % number)

    def add_command(self, words: Sequence[bytes]) -> None:
        self.add_header(ord("*"), len(words))
        for word in words:
            self.add_bulk(word)

    def insert(self, offset: int, data: bytes) -> None:
        self._data[offset:offset] = data

    def truncate(self, size: int) -> None:
        del self._data[size:]

    def take(self) -> bytes:
        """Return the contents and leave the buffer empty."""
        data = bytes(self._data)
        self._data.clear()
        return data

    def take_first(self, count: int) -> bytes:
        """Return up to `count` leading bytes, and drop them."""
        data = bytes(self._data[:count])
        del self._data[:count]
        return data

    def send(self, fd: int, limit: int) -> int:
        """Write and drop up to `limit` leading bytes. Returns how many; 0 if `fd` is full."""
        try:
            with memoryview(self._data) as view, view[:limit] as part:
                sent = os.write(fd, part)
        except BlockingIOError:
            return 0
        del self._data[:sent]
        return sent
