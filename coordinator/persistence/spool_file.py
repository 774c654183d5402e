# cython: annotation_typing=False
"""The spool on the disk: a preallocated ring of two halves, which is written and never synced."""

import contextlib
import os

from protocol import spool
from protocol.messages import Frame
from protocol.runtime import failpoints
from protocol.runtime.disk import Disk
from protocol.spool import encode_record


class Gone(OSError):
    """Another program has deleted, replaced or resized it, so what it held is no longer there."""


class SpoolFile:
    """Raises OSError. After that it is good for nothing but `close`."""

    def __init__(self, disk: Disk, path: str) -> None:
        self.header = spool.Header(0, os.urandom(spool.SALT_BYTES), 0)
        self.last_number = 0  # of the newest record
        self._disk = disk
        self._path = path
        self._salt = self.header.salt
        self._offset = spool.FIRST_RECORD
        self._half_end = spool.FIRST_RECORD + spool.HALF_BYTES
        self._other_half_number = 0  # of its newest record
        failpoints.reach("coordinator.spool-create")
        self._fd = disk.create(path)
        try:
            self._inode = disk.inode(path)
            disk.allocate(self._fd, spool.FILE_BYTES)
        except OSError:
            self.close()
            with contextlib.suppress(OSError):
                disk.remove(path)  # The blocks that it got may be the last ones, and the log's due.
            raise

    def set_header(self, log_id: int, written_number: int) -> None:
        failpoints.reach("coordinator.spool-header")
        self.header = spool.Header(log_id, self._salt, written_number)
        self._disk.write(self._fd, 0, spool.encode_header(self.header))

    def append(self, frame: Frame) -> bool:
        """False if there is no room without overwriting a record that the log may lack."""
        record = encode_record(self._salt, frame)
        if self._offset + len(record) > self._half_end and not self._change_halves(len(record)):
            return False
        if failpoints.folder:
            failpoints.reach("coordinator.before-spool")
            self._disk.write(self._fd, self._offset, record[: len(record) // 2])
            failpoints.reach("coordinator.mid-spool")
        self._disk.write(self._fd, self._offset, record)
        if failpoints.folder:
            failpoints.reach("coordinator.after-spool")
        self._offset += len(record)
        self.last_number = frame[0]
        return True

    def check(self) -> None:
        if self._disk.inode(self._path) != self._inode:
            raise Gone("it was deleted or replaced")
        if self._disk.size(self._fd) != spool.FILE_BYTES:
            raise Gone("it was changed by another program")

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._disk.close(self._fd)

    def _change_halves(self, record_bytes: int) -> bool:
        if record_bytes > spool.HALF_BYTES or self._other_half_number > self.header.written_number:
            return False
        self._other_half_number = self.last_number
        self._offset = self._half_end if self._half_end < spool.FILE_BYTES else spool.FIRST_RECORD
        self._half_end = self._offset + spool.HALF_BYTES
        return True
