"""Puts a new log in place, and an old one out of the way.

A writer may die at any step here. Its successor gets the same request, so each can be repeated.
"""

import contextlib
import errno
import logging
import os
import re
import time
from collections.abc import Iterator
from typing import Final

from protocol import marks
from protocol.marks import NO_FILE, Imported, LogPosition
from protocol.messages import Create, Install, LogFile
from protocol.runtime import failpoints
from protocol.runtime.disk import Disk, describe, free_path, link_or_copy, temp_name
from writer.log import Log
from writer.mount import Manifest
from writer.stats import Stats

log = logging.getLogger(__name__)

SUPERSEDED: Final = ".superseded"
HISTORY: Final = ".history."

# A mount, a folder in a lower layer of a container's image, or another user's in a sticky folder.
_NEVER_RENAMED: Final = (errno.EBUSY, errno.EXDEV, errno.EPERM, errno.EACCES)


class InstallError(Exception):
    """The old log is as it was. Any other error comes after the rename."""

    def __init__(self, error: OSError) -> None:
        self.error = error


class Installer:
    def __init__(self, disk: Disk, folder: str, stats: Stats) -> None:
        self.keep_history = 0
        self._disk = disk
        self._folder = folder
        self._stats = stats

    def create(self, request: Create) -> Log:
        """An empty log is installed like a rewritten one, so that no crash leaves half a header."""
        name = temp_name("writer", "aof")
        temp_path = self._beside(request.name, name)
        now_ms, nothing = time.time_ns() // 1_000_000, str(Imported(NO_FILE, NO_FILE))
        header = marks.Header(marks.new_log_id(), request.base_number, now_ms, imported=nothing)
        line = marks.encode_header(header)
        with self._removed_on_failure(temp_path):
            failpoints.reach("writer.create")
            self._disk.remove(temp_path)
            fd = self._disk.create(temp_path)
            try:
                self._disk.write(fd, 0, line)
            finally:
                self._disk.close(fd)
            file = LogFile(self._disk.inode(temp_path) or 0, header.log_id)
        end = LogPosition(request.base_number, len(line))
        return self.install(Install(request.name, name, file, end.number, end, [], False))

    def install(self, request: Install) -> Log:
        path, temp_path = self._path(request.name), self._beside(request.name, request.temp_name)
        with self._removed_on_failure(temp_path):
            renamed = self._disk.inode(path) == request.file.inode
            new = Log(
                self._disk, path if renamed else temp_path, request.file, request.end, request.end
            )
        try:
            if renamed:
                new.take_over()
                new.sync(new.written)
            else:
                self._complete_and_rename(new, request)
                failpoints.reach("writer.after-rename")
                # Until the folder is synced, a power cut can bring the old file back.
                self._disk.sync_folder(os.path.dirname(path))
            if manifest := self._manifest(request.name):
                manifest.list_own_log()
            failpoints.reach("writer.installed")
        except BaseException:
            new.close()
            raise
        if new.written.number == request.base_number:
            new.sealed_number = request.base_number  # No frame follows the snapshot.
        with contextlib.suppress(OSError):  # The next install tries again.
            self._prune_history(request.name)
        return new

    def set_aside(self, names: list[str]) -> None:
        failpoints.reach("writer.set-aside")
        for name in names:
            if manifest := self._manifest(name):
                if manifest.lists_other_files():
                    continue  # A file of that name is a part of Redis's log.
                manifest.remove()
            if self._disk.inode(self._path(name)) is not None:
                self._rename_superseded(name)
            self._disk.sync_folder(os.path.dirname(self._path(name)))

    def restore_manifest(self, name: str) -> None:
        """A log that was put in a mount by hand has none, and Redis would not find it."""
        if manifest := self._manifest(name):
            try:
                manifest.list_own_log()
            except OSError as error:
                log.warning("Cannot write the manifest of %s: %s", name, describe(error))

    def _rename_superseded(self, name: str) -> None:
        target = free_path(self._disk, self._path(name + SUPERSEDED))
        try:
            self._disk.rename(self._path(name), target)
        except OSError as error:
            if error.errno not in _NEVER_RENAMED or not os.path.isdir(self._path(name)):
                raise
            # The log's header has its fingerprint, so it is not loaded again.
            log.warning(
                "%s is superseded, but cannot be renamed (%s). Do not start Redis on it.",
                *(name, describe(error)),
            )
        else:
            log.info("%s is superseded, and now called %s", name, os.path.basename(target))

    def _complete_and_rename(self, new: Log, request: Install) -> None:
        path = self._path(request.name)
        with self._removed_on_failure(new.path):
            failpoints.reach("writer.before-residual")
            new.has_tail = True  # An earlier attempt may have appended the residual, or a part.
            new.check()
            if request.residual:
                with self._stats.timing("aof-rewrite-diff-write"):
                    new.append(request.residual, synced_on_arrival=True)
            new.has_tail = False
            failpoints.reach("writer.after-residual")
            new.sync(new.written)
            if (manifest := self._manifest(request.name)) and manifest.lists_other_files():
                manifest.supersede(new.path)
            self._keep_old(request, new.written.number)
            with self._stats.timing("aof-rename"):
                failpoints.reach("writer.before-rename")
                self._disk.rename(new.path, path)
        new.path = path

    def _keep_old(self, request: Install, last_number: int) -> None:
        """A second name, not a rename: there must be a log at every moment."""
        path = self._path(request.name)
        inode = self._disk.inode(path)
        if inode is None or not (request.keep_old or self.keep_history):
            return
        if request.keep_old:
            kept = self._matching(path + SUPERSEDED, ".*")
            if inode not in map(self._disk.inode, kept):
                target = free_path(self._disk, path + SUPERSEDED)
                link_or_copy(self._disk, path, target)
                log.info("Redis's %s is kept as %s", request.name, os.path.basename(target))
        elif self._disk.inode(target := f"{path}{HISTORY}{last_number:020d}") is None:
            link_or_copy(self._disk, path, target)
        self._disk.sync_folder(os.path.dirname(path))

    def _prune_history(self, name: str) -> None:
        if self.keep_history:
            kept = self._matching(self._path(name + HISTORY), r"\d{20}")
            for old in kept[: -self.keep_history]:
                self._disk.remove(old)

    def _matching(self, prefix: str, pattern: str) -> list[str]:
        folder = os.path.dirname(prefix)
        paths = (os.path.join(folder, name) for name in self._disk.names(folder))
        return sorted(filter(re.compile(re.escape(prefix) + pattern).fullmatch, paths))

    def _manifest(self, name: str) -> Manifest | None:
        """Only a log in `appendonlydir/` has one."""
        return Manifest(self._disk, self._path(name)) if os.path.dirname(name) else None

    @contextlib.contextmanager
    def _removed_on_failure(self, temp_path: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            with contextlib.suppress(OSError):
                self._disk.remove(temp_path)
            raise InstallError(error) from None

    def _path(self, name: str) -> str:
        return os.path.join(self._folder, name)

    def _beside(self, log_name: str, name: str) -> str:
        return os.path.join(self._folder, os.path.dirname(log_name), name)
