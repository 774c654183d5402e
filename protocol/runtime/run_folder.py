"""A process's hold on the data folder: its locks, and its files in `.aofd/` and `bus-dir`.

A clean-up job may remove those files at any time. They are then made again.
"""

import contextlib
import logging
import os
import random
import stat
import threading
import time
from collections.abc import Callable
from typing import Final, NamedTuple

from protocol.runtime import layout, process
from protocol.runtime.disk import Disk, describe
from protocol.runtime.locks import FileLock, FolderLock, Lock, LockedError
from protocol.runtime.process import StartError
from protocol.settings import Settings, lock_folder

log = logging.getLogger(__name__)

_LOCK_TIMEOUT_S: Final = 1.0
_LOCK_RETRY_S: Final = 0.01
_CHECK_INTERVAL_S: Final = 0.2
_SETTLE_S: Final = 0.05  # A file made while `rm -r` is still at work would make that fail.


class _File(NamedTuple):
    path: str
    recreate: Callable[[], None]
    is_needed: Callable[[], bool]


class RunFolder:
    """Makes this the only process of its role on the data folder, or raises StartError.

    `on_locked` is given the bus's folder now and whenever that is new, possibly on another thread.
    """

    def __init__(
        self, role: str, settings: Settings, on_locked: Callable[[str], None] = lambda _: None
    ) -> None:
        self._settings = settings
        self._on_locked = on_locked
        self._files: list[_File] = []
        self._files_are_missing = False
        self._error = ""
        process.make_data_folder(settings.dir)
        # These are in the data folder wherever the bus is, or two servers could share a log.
        self._locks = [FolderLock(settings.dir, role), FileLock(lock_folder(settings.dir), role)]
        if mount := layout.log_mount(settings):
            self._locks.append(FolderLock(mount, role))  # Containers may share nothing else.
        if not _is_same_folder(settings.run_dir, lock_folder(settings.dir)):
            self._locks.append(FileLock(settings.run_dir, role))
        self._lock(_LOCK_TIMEOUT_S)
        # On a thread, because a `stat` on a hung file system must not hold up reads.
        with process.signals_blocked():
            threading.Thread(target=self._watch, daemon=True).start()

    def keep(
        self, path: str, recreate: Callable[[], None], is_needed: Callable[[], bool] = lambda: True
    ) -> None:
        """Have `recreate_files` call `recreate` after a clean-up. It may raise OSError."""
        self._files.append(_File(path, recreate, is_needed))

    def recreate_files(self) -> None:
        """Call this now and then. It does no I/O unless a file has gone missing."""
        if not self._files_are_missing:
            return
        self._files_are_missing = False
        for path, recreate, is_needed in self._files:
            try:
                if is_needed():
                    recreate()
            except OSError as error:
                self._report(f"cannot use {path}: {describe(error)}")

    def _watch(self) -> None:
        while True:
            time.sleep(_CHECK_INTERVAL_S)
            with contextlib.suppress(OSError):  # A failing disk is the writer's to report.
                if self._is_intact():
                    self._error = ""
                else:
                    time.sleep(_SETTLE_S)
                    self._restore()

    def _is_intact(self) -> bool:
        needed = (file.path for file in self._files if file.is_needed())
        return all(lock.is_held() for lock in self._locks) and all(map(os.path.exists, needed))

    def _restore(self) -> None:
        missing = [lock.path for lock in self._locks if not lock.is_held()]
        try:
            self._lock(timeout_s=0)
        except StartError as error:
            self._report(str(error))
            return
        if missing:
            log.warning("Removed or replaced, and now locked again: %s", ", ".join(missing))
        self._files_are_missing = True

    def _report(self, error: str) -> None:
        if error != self._error:
            self._error = error
            log.warning("Files of the running server are missing, and it keeps trying: %s", error)

    def _lock(self, timeout_s: float) -> None:
        folder = ""
        try:
            for lock in self._locks:
                folder = lock.folder
                if isinstance(lock, FileLock):
                    make_private_folder(folder, self._settings.dir)
                if not lock.is_held():
                    self._acquire(lock, timeout_s)
            self._on_locked(self._settings.run_dir)
        except OSError as error:
            raise StartError(f"cannot use {error.filename or folder}: {describe(error)}") from None

    def _acquire(self, lock: Lock, timeout_s: float) -> None:
        deadline_s = time.monotonic() + timeout_s
        while True:
            try:
                return lock.acquire()
            except LockedError as error:
                # A killed predecessor holds its lock until the kernel has freed its memory.
                if time.monotonic() >= deadline_s and not process.is_exiting(error.holder_pid):
                    data_dir = self._settings.dir
                    served = data_dir if lock.folder == lock_folder(data_dir) else lock.folder
                    raise StartError(
                        f"{served} is already served by another aofd ({lock.role}, {error})"
                    ) from None
            time.sleep(random.uniform(0, _LOCK_RETRY_S))  # or two rivals could keep step


def make_private_folder(path: str, data_dir: str) -> None:
    """Whoever can reach the bus's socket can write to the log.

    Raises OSError if the folder is open to someone who cannot do that anyway.
    """
    if not os.path.isdir(path):
        os.stat(data_dir)  # If that is gone, its volume may be too: do not make it here.
        os.makedirs(path, 0o700, exist_ok=True)
        Disk().sync_folder(os.path.dirname(path))
    status = os.stat(path)
    is_trusted = os.geteuid() in (status.st_uid, 0) or _has_data_group(status, os.stat(data_dir))
    if status.st_mode & stat.S_ISVTX or not is_trusted:
        raise PermissionError("it is shared or another user's, and the bus needs a private folder")
    if status.st_mode & 0o077:
        with contextlib.suppress(PermissionError):  # another user's, or there are no modes to set
            os.chmod(path, 0o700)


def _is_same_folder(first: str, second: str) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:  # One is yet to be made.
        return os.path.realpath(first) == os.path.realpath(second)


def _has_data_group(folder: os.stat_result, data_dir: os.stat_result) -> bool:
    """Kubernetes's `fsGroup` hands a volume to a new user by making it writable for a group.

    Whoever is in that group can replace the log, so it hides nothing to keep them from the bus.
    """
    return (
        folder.st_gid == data_dir.st_gid
        and folder.st_mode & (stat.S_IWGRP | stat.S_IWOTH) == stat.S_IWGRP
        and data_dir.st_mode & (stat.S_IWGRP | stat.S_ISVTX) == stat.S_IWGRP
    )
