"""Puts a new log in place, and an old one out of the way.

A writer may die at any step here. Its successor gets the same order, so each can be repeated.
"""

import contextlib
import logging
import os
import re
import time
from collections.abc import Iterator
from typing import Final

from protocol import marks
from protocol.marks import LogPosition
from protocol.messages import Create, Install, LogFile
from protocol.runtime import failpoints
from protocol.runtime.disk import Disk, free_path, temp_name
from writer.log import Log
from writer.stats import Tally

log = logging.getLogger(__name__)

SUPERSEDED: Final = ".superseded"
HISTORY: Final = ".history."


class NotInstalled(Exception):
    """The old log is as it was. Any other error comes after the rename."""

    def __init__(self, error: OSError) -> None:
        self.error = error


class Installer:
    def __init__(self, disk: Disk, folder: str, tally: Tally) -> None:
        self.keep_history = 0
        self._disk = disk
        self._folder = folder
        self._tally = tally

    def create(self, order: Create) -> Log:
        """An empty log is installed like a rewritten one, so that no crash leaves half a header."""
        name = temp_name("writer", "aof")
        header = marks.Header(marks.new_log_id(), order.base_number, time.time_ns() // 1_000_000)
        line = marks.encode_header(header)
        with self._removed_on_failure(self._path(name)):
            failpoints.reach("writer.create")
            self._disk.remove(self._path(name))
            fd = self._disk.create(self._path(name))
            try:
                self._disk.write(fd, 0, line)
            finally:
                self._disk.close(fd)
            file = LogFile(self._disk.inode(self._path(name)) or 0, header.log_id)
        end = LogPosition(order.base_number, len(line))
        return self.install(Install(order.name, name, file, end.number, end, [], False))

    def install(self, order: Install) -> Log:
        path, temp_path = self._path(order.name), self._path(order.temp_name)
        with self._removed_on_failure(temp_path):
            renamed = self._disk.inode(path) == order.file.inode
            new = Log(self._disk, path if renamed else temp_path, order.file, order.end, order.end)
        try:
            if renamed:
                new.take_over()
                new.sync(new.written)
            else:
                self._complete_and_rename(new, order)
                failpoints.reach("writer.after-rename")
                # Until the folder is synced, a power cut can bring the old file back.
                self._disk.sync_folder(self._folder)
            failpoints.reach("writer.installed")
        except BaseException:
            new.close()
            raise
        if new.written.number == order.base_number:
            new.vouched = order.base_number  # No frame follows the snapshot.
        with contextlib.suppress(OSError):  # The next install tries again.
            self._prune_history(order.name)
        return new

    def set_aside(self, names: list[str]) -> None:
        failpoints.reach("writer.set-aside")
        for name in names:
            if self._disk.inode(self._path(name)) is not None:
                target = free_path(self._disk, self._path(name + SUPERSEDED))
                self._disk.rename(self._path(name), target)
                log.info("%s is superseded, and now called %s", name, os.path.basename(target))
        self._disk.sync_folder(self._folder)

    def _complete_and_rename(self, new: Log, order: Install) -> None:
        path = self._path(order.name)
        with self._removed_on_failure(new.path):
            failpoints.reach("writer.before-residual")
            new.has_tail = True  # An earlier attempt may have appended the residual, or a part.
            new.check()
            if order.residual:
                with self._tally.timing("aof-rewrite-diff-write"):
                    new.append(order.residual, synced_on_arrival=True)
            new.has_tail = False
            failpoints.reach("writer.after-residual")
            new.sync(new.written)
            self._keep_old(order, new.written.number)
            with self._tally.timing("aof-rename"):
                failpoints.reach("writer.before-rename")
                self._disk.rename(new.path, path)
        new.path = path

    def _keep_old(self, order: Install, last_number: int) -> None:
        """A second name, not a rename: there must be a log at every moment."""
        path = self._path(order.name)
        inode = self._disk.inode(path)
        if inode is None or not (order.keep_old or self.keep_history):
            return
        if order.keep_old:
            names = [
                n for n in self._disk.names(self._folder) if n.startswith(order.name + SUPERSEDED)
            ]
            if all(self._disk.inode(self._path(name)) != inode for name in names):
                target = free_path(self._disk, path + SUPERSEDED)
                self._disk.link(path, target)
                log.info("Redis's %s is kept as %s", order.name, os.path.basename(target))
        elif self._disk.inode(target := f"{path}{HISTORY}{last_number:020d}") is None:
            self._disk.link(path, target)
        self._disk.sync_folder(self._folder)

    def _prune_history(self, name: str) -> None:
        if self.keep_history:
            pattern = re.compile(re.escape(name + HISTORY) + r"\d{20}")
            kept = sorted(filter(pattern.fullmatch, self._disk.names(self._folder)))
            for old in kept[: -self.keep_history]:
                self._disk.remove(self._path(old))

    @contextlib.contextmanager
    def _removed_on_failure(self, temp_path: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            with contextlib.suppress(OSError):
                self._disk.remove(temp_path)
            raise NotInstalled(error) from None

    def _path(self, name: str) -> str:
        return os.path.join(self._folder, name)
