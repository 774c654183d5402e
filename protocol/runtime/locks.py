"""The locks that allow one process of each role on a folder. None of them waits."""

import contextlib
import errno
import fcntl
import os
import struct
from abc import ABC, abstractmethod
from typing import Final

ROLES: Final = ("supervisor", "coordinator", "writer", "agent")

# The same on every architecture. A Python that was built on an old C library lacks the names.
_F_OFD_GETLK: Final = 36
_F_OFD_SETLK: Final = 37
_FLOCK: Final = struct.Struct("hhqqi0q")  # type, whence, start, length, pid
_BYTES_PER_ROLE: Final = 1 << 24  # more than there are pids
_UNSUPPORTED: Final = (errno.EINVAL, errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


class LockedError(Exception):
    def __init__(self, holder_pid: int) -> None:
        super().__init__(f"pid {holder_pid or '?'}")
        self.holder_pid = holder_pid  # 0 if it is unknown


class Lock(ABC):
    def __init__(self, folder: str, role: str) -> None:
        self.folder = self.path = folder
        self.role = role
        self._fd: int | None = None

    def is_held(self) -> bool:
        """False too if what was locked has since been removed or replaced."""
        try:
            return self._fd is not None and os.path.samestat(os.fstat(self._fd), os.stat(self.path))
        except FileNotFoundError:
            return False

    def acquire(self) -> None:
        """Raises LockedError or OSError."""
        fd = self._open()
        try:
            self._lock(fd)
        except BaseException:
            os.close(fd)
            raise
        self.release()
        self._fd = fd

    def release(self) -> None:
        if self._fd is not None:
            os.close(self._fd)
            self._fd = None

    @abstractmethod
    def _open(self) -> int: ...

    @abstractmethod
    def _lock(self, fd: int) -> None: ...


class FolderLock(Lock):
    """A lock on the folder itself, so that removing files cannot break it.

    A folder cannot be opened for writing, so it takes only shared locks. Each process therefore
    locks one byte, at its pid within its role's range, and then looks for another lock in that
    range. Of two that come at once, at least one sees the other.
    """

    def _open(self) -> int:
        return os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)

    def _lock(self, fd: int) -> None:
        start = ROLES.index(self.role) * _BYTES_PER_ROLE
        own_byte = _FLOCK.pack(fcntl.F_RDLCK, os.SEEK_SET, start + os.getpid(), 1, 0)
        whole_range = _FLOCK.pack(fcntl.F_WRLCK, os.SEEK_SET, start, _BYTES_PER_ROLE, 0)
        try:
            fcntl.fcntl(fd, _F_OFD_SETLK, own_byte)
            kind, _, found_at, _, _ = _FLOCK.unpack(fcntl.fcntl(fd, _F_OFD_GETLK, whole_range))
        except OSError as error:
            if error.errno in _UNSUPPORTED:
                return  # Here the lock file is the only guard.
            raise
        if kind != fcntl.F_UNLCK:
            raise LockedError(max(found_at - start, 0))


class FileLock(Lock):
    """`<role>.lock`, with its holder's pid in it.

    It reaches those who cannot see a `FolderLock`: aofd 0.1, and other machines on NFS.
    """

    def __init__(self, folder: str, role: str) -> None:
        super().__init__(folder, role)
        self.path = os.path.join(folder, f"{role}.lock")

    def _open(self) -> int:
        return os.open(self.path, os.O_RDWR | os.O_CREAT, 0o600)

    def _lock(self, fd: int) -> None:
        try:
            fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            holder = os.pread(fd, 20, 0).strip()
            raise LockedError(int(holder) if holder.isdigit() else 0) from None
        with contextlib.suppress(OSError):  # on a full disk the lock holds without its pid
            os.pwrite(fd, b"%-10d\n" % os.getpid(), 0)
