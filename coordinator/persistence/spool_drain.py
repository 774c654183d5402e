"""The spool that a crash has left: its frames go to the log, and then it goes away.

Until it is gone no new frame is accepted, as one of its old records could fit behind a new one.
"""

import os

from coordinator.persistence.writer_link import WriterLink
from protocol.messages import Frame, LoadFinished
from protocol.runtime import failpoints
from protocol.runtime.disk import Disk, describe
from protocol.runtime.spool_files import retire


class SpoolDrain:
    def __init__(self, path: str, link: WriterLink) -> None:
        self.pending = False
        self.error = ""
        self._path = path
        self._link = link
        self._last_number = 0
        self._left_out = ""

    def begin(self, verdict: LoadFinished) -> None:
        """Call it once the link has been told of the log, if that is to be written."""
        self.pending, self._left_out = os.path.lexists(self._path), verdict.spool_left_out
        for fields in verdict.spooled:
            frame = Frame(*fields)
            self._link.publish(frame)
            self._last_number = self._link.spooled_number = frame.number
        self._link.sync(self._last_number)

    def advance(self) -> None:
        if not self.pending or self._link.synced_number < self._last_number:
            return
        try:
            failpoints.reach("coordinator.spool-drained")
            retire(Disk(), self._path, self._left_out)
        except OSError as error:
            self.error = f"cannot remove {os.path.basename(self._path)}: {describe(error)}"
        else:
            self.pending, self.error = False, ""
