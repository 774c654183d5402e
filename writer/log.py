# cython: annotation_typing=False
"""One open log: appending frames to it, truncating it, and making it durable."""

import contextlib
import functools
import logging
import os
import time
from collections.abc import Iterator, Sequence
from typing import Final

from protocol import marks
from protocol.filler import FILLER, filler_start
from protocol.marks import LogPosition
from protocol.messages import Frame, LogFile
from protocol.phrases import counted
from protocol.runtime import failpoints
from protocol.runtime.disk import Disk, copy_out, free_path

log = logging.getLogger(__name__)

_CHUNK_BYTES: Final = 1024 * 1024


class LogChangedError(OSError):
    """The file is not the log that was written."""


class Log:
    """`sync` may run on a thread of its own. All else runs on one thread."""

    def __init__(
        self, disk: Disk, path: str, file: LogFile, written: LogPosition, synced: LogPosition
    ) -> None:
        self.path = path
        self.file = file
        self.written = written
        self.synced = synced
        self.sealed_number = -1  # the highest number that a mark in the file calls synced
        self.filler_end = 0  # if this lies after `written`, the file ends here, in filler
        self.has_tail = False  # there may be bytes after `written` that must go
        self.save_tail = False
        self.follows_crash = (
            False  # the disk may still hold a crash's tail, even after a truncation
        )
        # Up to here another process wrote, and may have seen an fsync fail.
        self.inherited: LogPosition | None = None
        self._disk = disk
        self._fd = disk.open(path)

    def take_over(self) -> None:
        """Take over from another writer, keeping the whole frames that it did not get to report."""
        self._check_identity()
        for position, _ in self._read_frames(self.written, self._disk.size(self._fd)):
            self.written = position
        self.inherited = self.written
        self.has_tail = self._disk.size(self._fd) > self.written.offset
        if self.written.number == self.synced.number and self.written != self.synced:
            self.sealed_number = self.synced.number  # Only a seal can stand between the two.

    def append(self, frames: Sequence[Frame], synced_on_arrival: bool = False) -> None:
        """All or nothing. `synced_on_arrival` is for a file that is synced before it is the log."""
        synced = None if synced_on_arrival else self.synced.number
        self._write(frames[-1][0], marks.encode_frames(self.file.log_id, frames, synced))

    def prefill(self, size_bytes: int) -> None:
        """Put filler behind the last frame. After an error, what got there is a tail."""
        offset = self.written.offset
        try:
            failpoints.reach("writer.before-prefill")
            self._disk.write(self._fd, offset, FILLER * size_bytes)
            failpoints.reach("writer.after-prefill")
        except OSError:
            self._drop_partial_write()
            raise
        self.filler_end = offset + size_bytes

    def release_filler(self) -> None:
        """Make it a tail, which goes before anything else is written."""
        if self.filler_end > self.written.offset:
            self.check_size()
            self.has_tail = True

    def seal(self) -> None:
        """Record what is synced, so that damage to the last frames cannot pass for a crash."""
        number, synced = self.written.number, self.synced.number
        now_ms = time.time_ns() // 1_000_000
        self._write(number, marks.encode_mark(self.file.log_id, number, now_ms, synced, b""))
        self.sealed_number = synced

    def truncate_tail(self) -> None:
        if self.save_tail:
            self._save_tail()
        failpoints.reach("writer.cut")
        self._disk.truncate(self._fd, self.written.offset)
        self.has_tail = self.save_tail = False
        self.filler_end = 0

    def sync(self, position: LogPosition) -> None:
        """Make all up to `position` durable. After an error, never trust this file again."""
        if self.inherited is not None:
            # The last writer may have died between a rename and the sync of the folder.
            self._disk.sync_folder(os.path.dirname(self.path))
            self._rewrite_unsynced(self.inherited)
        failpoints.reach("writer.before-fsync")
        self._disk.sync(self._fd)
        failpoints.reach("writer.after-fsync")
        self.synced = position
        self.inherited = None

    def check(self) -> None:
        """Raise if someone has deleted, replaced or resized the file."""
        if self._disk.inode(self.path) != self.file.inode:
            raise LogChangedError(f"{os.path.basename(self.path)} was deleted or replaced")
        self.check_size()

    def check_size(self) -> None:
        size, offset = self._disk.size(self._fd), self.written.offset
        if size < offset or (size != max(offset, self.filler_end) and not self.has_tail):
            raise LogChangedError(f"{os.path.basename(self.path)} was changed by another program")

    def close(self) -> None:
        with contextlib.suppress(OSError):  # What was synced is safe, and the rest is not counted.
            self._disk.close(self._fd)

    def _write(self, number: int, data: bytes) -> None:
        if self.has_tail:
            self.truncate_tail()
        offset = self.written.offset
        try:
            if failpoints.folder:
                failpoints.reach("writer.before-write")
                self._disk.write(self._fd, offset, data[: len(data) // 2])
                failpoints.reach("writer.mid-write")
            self._disk.write(self._fd, offset, data)
            failpoints.reach("writer.after-write")
        except OSError:
            self._drop_partial_write()
            raise
        self.written = LogPosition(number, offset + len(data))

    def _drop_partial_write(self) -> None:
        self.has_tail = True
        with contextlib.suppress(OSError):  # It is tried again before the next write.
            self.truncate_tail()

    def _check_identity(self) -> None:
        # A new file can get a deleted one's inode, but not its id.
        self.has_tail = True
        self.check()
        line = self._disk.read(self._fd, self.file.header_offset, marks.MAX_LINE_BYTES)
        header = marks.parse_header(line)
        if header is None or header.log_id != self.file.log_id:
            raise LogChangedError(f"{os.path.basename(self.path)} was replaced")

    def _rewrite_unsynced(self, end: LogPosition) -> None:
        """After a failed fsync the kernel calls the pages clean, and only a write changes that."""
        reached = self.synced
        for position, data in self._read_frames(reached, end.offset):
            self._disk.write(self._fd, reached.offset, data)
            reached = position
        if reached.offset != end.offset:
            raise LogChangedError(f"the disk lost what was written after byte {reached.offset:,}")

    def _read_frames(
        self, position: LogPosition, end_offset: int
    ) -> Iterator[tuple[LogPosition, bytes]]:
        """The good frames that follow `position`, in runs: where each run ends, and its bytes."""
        wanted = _CHUNK_BYTES
        while position.offset < end_offset:
            data = self._disk.read(
                self._fd, position.offset, min(wanted, end_offset - position.offset)
            )
            number, at = position.number, 0
            while (mark := marks.parse_mark(data, at)) is not None:
                body_at = at + mark.line_bytes
                body = memoryview(data)[body_at : body_at + mark.body_bytes]
                in_sequence = mark.number == number + (mark.body_bytes > 0)
                if not (
                    in_sequence and marks.verify(self.file.log_id, data[at:body_at], mark, body)
                ):
                    break
                number, at = mark.number, body_at + mark.body_bytes
            if at:
                position, wanted = LogPosition(number, position.offset + at), _CHUNK_BYTES
                yield position, data[:at]
            elif mark is not None and len(data) == wanted < mark.line_bytes + mark.body_bytes:
                wanted = mark.line_bytes + mark.body_bytes
            else:
                return

    def _save_tail(self) -> None:
        start = self.written.offset
        end = filler_start(functools.partial(self._disk.read, self._fd), self._disk.size(self._fd))
        if end <= start:
            return
        failpoints.reach("writer.save-tail")
        path = free_path(self._disk, f"{self.path}.torn.{start}")
        copy_out(self._disk, self._fd, start, end, path)
        self._disk.sync_folder(os.path.dirname(path))
        self.save_tail = False
        size = counted(end - start, "byte")
        log.warning("Saved the torn tail of %s as %s", size, os.path.basename(path))
