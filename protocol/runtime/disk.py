"""The one way to change a file, small enough for a test disk that loses, tears and fails."""

import contextlib
import errno
import logging
import os
from typing import Final

# Files whose names begin so are removed at start-up.
TEMP_PREFIX: Final = "temp-aofd-"

# How a file system says that it has no such call.
_NO_FOLDER_SYNC: Final = (errno.EINVAL, errno.EBADF, errno.ENOSYS, errno.EOPNOTSUPP)
_NO_HARD_LINKS: Final = (errno.EPERM, errno.ENOSYS, errno.EOPNOTSUPP)
_COPY_BYTES: Final = 1024 * 1024

log = logging.getLogger(__name__)


class Disk:
    """The real disk. Files are named by path, and open files by descriptor."""

    _has_warned = False  # in this process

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

    def allocate(self, fd: int, size: int) -> None:
        """Make a file this long, of zeros, and reserve its blocks."""
        os.posix_fallocate(fd, 0, size)

    def truncate(self, fd: int, size: int) -> None:
        os.ftruncate(fd, size)

    def sync(self, fd: int) -> None:
        os.fdatasync(fd)

    def sync_folder(self, path: str) -> None:
        fd = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
        try:
            os.fsync(fd)
        except OSError as error:
            if error.errno not in _NO_FOLDER_SYNC:
                raise
            if not Disk._has_warned:
                Disk._has_warned = True
                log.warning(
                    "The file system of %s cannot fsync a folder (%s). Unless it makes renames "
                    "durable by itself, a power cut soon after a rewrite can lose writes.",
                    *(path, describe(error)),
                )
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


def copy_out(disk: Disk, fd: int, start: int, end: int, target: str) -> None:
    """Copy a part of a file. The copy gets its name only once it is synced."""
    temp_path = os.path.join(os.path.dirname(target), temp_name("writer", "copy"))
    disk.remove(temp_path)
    copy = disk.create(temp_path)
    try:
        for offset in range(start, end, _COPY_BYTES):
            disk.write(copy, offset - start, disk.read(fd, offset, min(_COPY_BYTES, end - offset)))
        disk.sync(copy)
        disk.rename(temp_path, target)
    finally:
        disk.close(copy)
        disk.remove(temp_path)


def link_or_copy(disk: Disk, source: str, target: str) -> None:
    """Some file systems have no hard links, and Linux allows none to another user's file."""
    try:
        disk.link(source, target)
    except OSError as error:
        if error.errno not in _NO_HARD_LINKS:
            raise
        with open(source, "rb") as file:
            copy_out(disk, file.fileno(), 0, disk.size(file.fileno()), target)


def replace_file(disk: Disk, path: str, temp_path: str, data: bytes) -> None:
    """After a crash the file has its old content or `data`, and on return `data` is durable."""
    disk.remove(temp_path)
    fd = disk.create(temp_path)
    try:
        disk.write(fd, 0, data)
        disk.sync(fd)
    finally:
        disk.close(fd)
    disk.rename(temp_path, path)
    disk.sync_folder(os.path.dirname(path))


def describe(error: OSError) -> str:
    """The cause of a failure in words, without Python's `[Errno 28]`."""
    return error.strerror or str(error)


def temp_name(owner: int | str, suffix: str) -> str:
    """What a process calls an unfinished file in the data folder.

    `owner` is its pid. The writer gives its role, so that its successor finds what it left.
    """
    return f"{TEMP_PREFIX}{owner}.{suffix}"
