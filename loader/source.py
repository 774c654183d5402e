"""A file opened for reading at any offset, at the size it had when it was opened."""

import errno
import functools
import os
import stat
from collections.abc import Callable
from pathlib import Path
from typing import Final, Self

from protocol.filler import filler_start
from protocol.runtime.disk import Disk

READ_BYTES: Final = 256 * 1024


class Source:
    def __init__(self, path: Path, before_read: Callable[[], None] | None = None) -> None:
        self.path = path
        self._before_read = before_read
        # Without O_NONBLOCK, opening a named pipe would wait for a writer.
        self._fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        status = os.fstat(self._fd)
        if not stat.S_ISREG(status.st_mode):
            os.close(self._fd)
            raise OSError(errno.EINVAL, "Not a regular file", str(path))
        self.size_bytes = status.st_size
        self.inode = status.st_ino
        self._position = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self._fd)

    def read_at(self, offset: int, size_bytes: int) -> bytes:
        """Fewer bytes than asked for only at the end of the file: an error is never an end."""
        end = min(offset + size_bytes, self.size_bytes)
        pieces = []
        while offset < end:
            if self._before_read is not None:
                self._before_read()
            piece = os.pread(self._fd, end - offset, offset)
            if not piece:
                raise OSError(errno.EIO, "The file shrank while it was read")
            pieces.append(piece)
            offset += len(piece)
        return b"".join(pieces)

    def read(self, size_bytes: int) -> bytes:
        """The next bytes, from the start of the file on."""
        data = self.read_at(self._position, size_bytes)
        self._position += len(data)
        return data

    def filler_start(self) -> int:
        """Where a log's data ends at this moment. A server may cut the filler off meanwhile."""
        return filler_start(functools.partial(Disk().read, self._fd), self.size_bytes)

    def skip_zeros(self, offset: int) -> int:
        """The offset of the first byte from `offset` on that is not zero, or the file's size."""
        while data := self.read_at(offset, READ_BYTES):
            if rest := data.lstrip(b"\0"):
                return offset + len(data) - len(rest)
            offset += len(data)
        return offset
