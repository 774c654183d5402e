"""A disk that fails on demand, and what the tests without sockets write to it."""

import errno
import os
from collections import Counter

from loader.events import Commands
from loader.reader import Reader
from loader.verdict import Outcome
from protocol.marks import Header
from protocol.messages import Configure, Frame
from protocol.runtime.disk import Disk

NAME = "appendonly.aof"


class BadDisk(Disk):
    """Calls `before[change]` ahead of each change. It syncs nothing, since no power is cut."""

    CHANGES = ("create", "write", "cut", "sync", "sync_folder", "rename", "link")

    def __init__(self):
        self.before = {}
        self.counts = Counter()
        self.written = []  # (offset, length) of each write

    def fail(self, *changes, code=errno.EIO):
        def refuse():
            raise OSError(code, os.strerror(code))

        self.before |= dict.fromkeys(changes, refuse)

    def create(self, path):
        self._announce("create")
        return super().create(path)

    def write(self, fd, offset, data):
        super().write(fd, offset, data[: len(data) // 2])  # A write that fails is a short one.
        self._announce("write")
        super().write(fd, offset, data)
        self.written.append((offset, len(data)))

    def truncate(self, fd, size):
        self._announce("cut")
        super().truncate(fd, size)

    def sync(self, fd):
        self._announce("sync")

    def sync_folder(self, path):
        self._announce("sync_folder")

    def rename(self, source, target):
        self._announce("rename")
        super().rename(source, target)

    def link(self, source, target):
        self._announce("link")
        super().link(source, target)

    def _announce(self, change):
        self.counts[change] += 1
        self.before.get(change, lambda: None)()


def frame(number):
    return Frame(number, 1, b"*3\r\n$5\r\nRPUSH\r\n$1\r\nk\r\n$6\r\n%06d\r\n" % number)


def policy(appendfsync, **changes):
    return Configure(appendfsync, False, False, False, 0, 0)._replace(**changes)


def last_frame_in(path, *, may_be_torn=False):
    """How far a log of `frame`s reaches, having checked that none is missing or changed."""
    reader, last = Reader(path), 0
    for event in reader:
        if isinstance(event, Header):
            last = event.base_number
        elif isinstance(event, Commands) and not event.in_snapshot:
            assert event.body == b"".join(frame(n).body for n in range(last + 1, event.number + 1))
            last = event.number
    assert reader.verdict.outcome in (Outcome.SOUND, Outcome.TORN if may_be_torn else None)
    return last
