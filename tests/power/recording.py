"""A disk that notes each change in a journal, in one order for all processes and threads."""

import contextlib
import fcntl
import os
import time
import uuid

import msgpack

from protocol.runtime.disk import Disk

JOURNAL_VARIABLE = "AOFD_TEST_DISK_JOURNAL"

# Long enough that writes arrive during a sync, and that a reply sent too early is noted first.
_SYNC_S = 0.005


@contextlib.contextmanager
def noting(journal_path):
    """Yield `note(*entry)`. Nothing else is noted meanwhile, so a change and its note are one."""
    with open(journal_path, "ab", buffering=0) as journal:
        fcntl.flock(journal, fcntl.LOCK_EX)
        try:
            yield lambda *entry: journal.write(msgpack.packb(entry))
        finally:
            fcntl.flock(journal, fcntl.LOCK_UN)  # a forked child may still hold the descriptor


def read_journal(journal_path):
    with open(journal_path, "rb") as journal:
        return list(msgpack.Unpacker(journal, use_list=False))


class RecordingDisk(Disk):
    journal_path = ""

    def create(self, path):
        with noting(self.journal_path) as note:
            fd = super().create(path)
            note("create", os.path.realpath(path), os.fstat(fd).st_ino)
        return fd

    def write(self, fd, offset, data):
        with noting(self.journal_path) as note:
            super().write(fd, offset, data)
            note("write", os.fstat(fd).st_ino, offset, bytes(data))

    def truncate(self, fd, size):
        with noting(self.journal_path) as note:
            super().truncate(fd, size)
            note("cut", os.fstat(fd).st_ino, size)

    def allocate(self, fd, size):
        self.truncate(fd, size)

    def sync(self, fd):
        self._sync("sync", os.fstat(fd).st_ino)

    def sync_folder(self, path):
        self._sync("sync-folder", os.path.realpath(path))

    def rename(self, source, target):
        with noting(self.journal_path) as note:
            super().rename(source, target)
            note("rename", os.path.realpath(source), os.path.realpath(target))

    def link(self, source, target):
        with noting(self.journal_path) as note:
            super().link(source, target)
            note("link", os.path.realpath(source), os.path.realpath(target))

    def remove(self, path):
        with noting(self.journal_path) as note:
            super().remove(path)
            note("remove", os.path.realpath(path))

    def _sync(self, kind, target):
        """A sync keeps what was there when it began, and only once it has returned."""
        token = uuid.uuid4().hex
        with noting(self.journal_path) as note:
            note(kind, target, token)
        time.sleep(_SYNC_S)
        with noting(self.journal_path) as note:
            note("synced", token)
