"""The one way to change a file, small enough for a test disk that loses, tears and fails."""

import contextlib
import os
from typing import Final

# Files whose names begin so are removed at start-up.
TEMP_PREFIX: Final = "temp-aofd-"


class Disk:
    """The real disk. Files are named by path, and open files by descriptor."""

    def create(self, path: str) -> int:
        """Open a new, empty file that only the owner can read."""
        return os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o600)

    def open(self, path: str) -> int:
        return os.open(path, os.O_RDWR)

    def close(self, fd: int) -> None:
        os.close(fd)

    def size(self, fd: int) -> int:
        return os.lseek(fd, 0, os.SEEK_END)  # Faster than `fstat`, and no call uses the position.

    def read(self, fd: int, offset: int, count: int) -> bytes:
        """Fewer than `count` bytes only at the end of the file."""
        data = os.pread(fd, count, offset)
        while len(data) < count and (more := os.pread(fd, count - len(data), offset + len(data))):
            data += more
        return data

    def write(self, fd: int, offset: int, data: bytes) -> None:
        """Write all of `data`. On an error, any part of it may be in the file."""
        done = os.pwrite(fd, data, offset)
        while done < len(data):
            done += os.pwrite(fd, memoryview(data)[done:], offset + done)

    def cut(self, fd: int, size: int) -> None:
        os.ftruncate(fd, size)

    def sync(self, fd: int) -> None:
        os.fdatasync(fd)

    def sync_folder(self, path: str) -> None:
        fd = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
        try:
            os.fsync(fd)
        finally:
            os.close(fd)

    def rename(self, source: str, target: str) -> None:
        os.rename(source, target)

    def link(self, source: str, target: str) -> None:
        os.link(source, target)

    def remove(self, path: str) -> None:
        """Remove a file, if it is there."""
        with contextlib.suppress(FileNotFoundError):
            os.unlink(path)

    def make_folder(self, path: str) -> None:
        os.mkdir(path, 0o700)

    def remove_folder(self, path: str) -> None:
        os.rmdir(path)

    def inode(self, path: str) -> int | None:
        """None if there is no such file or folder."""
        try:
            return os.stat(path).st_ino
        except FileNotFoundError:
            return None

    def names(self, folder: str) -> list[str]:
        return os.listdir(folder)


def free_path(disk: Disk, path: str) -> str:
    """`path`, or the first of `path.2`, `path.3`, ... that overwrites nothing."""
    candidate, count = path, 1
    while disk.inode(candidate) is not None:
        count += 1
        candidate = f"{path}.{count}"
    return candidate


def describe(error: OSError) -> str:
    """The cause of a failure in words, without Python's `[Errno 28]`."""
    return error.strerror or str(error)


def temp_name(owner: int | str, suffix: str) -> str:
    """What a process calls an unfinished file in the data folder.

    `owner` is its pid. The writer gives its role, so that its successor finds what it left.
    """
    return f"{TEMP_PREFIX}{owner}.{suffix}"
