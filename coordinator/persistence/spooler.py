# cython: annotation_typing=False
"""`aof-reply-after spooled`: when a frame is safe in the spool, before the writer has it.

The kernel has a spooled frame, so `kill -9` cannot take it. A start replays only the records that
follow the log's end without a gap, so a frame counts once every earlier one is spooled or written.
"""

import logging
import os
import sys
from typing import Final

from coordinator.base.standby import Standby
from coordinator.base.timers import Timers
from coordinator.persistence.spool_file import Gone, SpoolFile
from coordinator.persistence.writer_link import WriterLink
from protocol import spool
from protocol.messages import Frame
from protocol.runtime import failpoints
from protocol.runtime.disk import Disk, describe
from protocol.settings import Settings

log = logging.getLogger(__name__)

# Frames are spooled only while the writer keeps up, so that a frozen one soon holds writes.
ANSWER_SECONDS: Final = 0.05
MAX_LAG_BYTES: Final = spool.HALF_BYTES
# Nobody waits for the writer to get spooled frames, so it gets them in batches.
GATHER_SECONDS: Final = 0.01
GATHER_BYTES: Final = 256 * 1024
_RETRY_SECONDS: Final = 1.0


class Spooler:
    def __init__(
        self, settings: Settings, link: WriterLink, timers: Timers, standby: Standby
    ) -> None:
        self.enabled = False
        self.has_work = False  # for `write`
        self.error = ""  # why the spool cannot be written
        self.path = os.path.join(settings.dir, settings.log_name + spool.SUFFIX)
        self._link = link
        self._timers = timers
        self._standby = standby
        self._disk = Disk()
        self._file: SpoolFile | None = None
        self._is_on_disk = False  # one that this process has made, and may have given up
        self._newest: Frame | None = None  # of those that are to be spooled
        self._must_check = False
        self._answered_number = 0
        self._first_number = sys.maxsize  # of the frames that were offered to the spool
        self._usable_until = self._retry_at = 0.0
        self._gather_timer = 0
        self._gathered_bytes = 0

    def set_enabled(self, enabled: bool) -> None:
        self.enabled = enabled
        if not enabled:
            self._usable_until = 0.0

    def publish(self, frame: Frame) -> None:
        """Hand a frame to the link, and to the next `write` if it may be spooled."""
        link, size_bytes = self._link, len(frame[2])
        if not (
            self._timers.now < self._usable_until
            and link.is_appending()
            and link.unwritten.size_bytes + size_bytes < MAX_LAG_BYTES
            and not self._standby.is_turning
        ):
            self._first_number = min(self._first_number, frame[0])
            link.publish(frame)
            return
        self._newest, self.has_work = frame, True
        self._gathered_bytes += size_bytes
        link.publish(frame, True)
        if self._gathered_bytes >= GATHER_BYTES:
            self._send_gathered()
        elif not self._gather_timer:
            self._gather_timer = self._timers.after(GATHER_SECONDS, self._send_gathered)

    def on_progress(self) -> None:
        """The writer has reported how far the log is written."""
        number, now = self._link.written.number, self._timers.now
        if number > self._answered_number:
            self._answered_number = number
            # A log that was just opened may end in a final seal, which no spool continues.
            if self.enabled and now >= self._retry_at and number >= self._first_number:
                self._usable_until = now + ANSWER_SECONDS
            if self._file is not None:
                self.has_work = self._must_check = True

    def tick(self) -> None:
        """Look after the file for as long as it may have the only copy of a frame."""
        if self._file is not None and self._file.last_number > self._file.header.written_number:
            self.has_work = self._must_check = True

    def write(self) -> None:
        """Do the turn's work on the file. It may block, and then the standby turns the loop."""
        link, standby = self._link, self._standby
        self.has_work = False
        if standby.is_turning or link.file is None:
            return
        frames, must_check = self._frames_to_write(), self._must_check
        self._must_check = False
        # A file that has failed may still have the only copy of a frame.
        is_in_the_way = self._is_on_disk and link.spooled_number > link.written.number
        if self._file is None and (not frames or is_in_the_way):
            self._send_gathered()
            return
        log_id, written_number, failure = link.file.log_id, link.written[0], None
        standby.begin_call()
        try:
            self._write_file(frames, log_id, written_number, must_check)
        except OSError as error:
            failure = error
        has_turned = standby.end_call()
        if failure is not None:
            self._give_up(failure)
        elif self._file is not None and not has_turned:  # Or the log may have been lost since.
            link.spooled_number = max(link.spooled_number, self._file.last_number)
            self.error = ""
        if frames and link.spooled_number < frames[-1][0]:
            self._send_gathered()  # Replies wait for these after all.

    def remove_if_unneeded(self) -> None:
        """Once spooling is off, and the log has synced all that was spooled."""
        link = self._link
        if self.enabled or not self._is_on_disk or self._standby.is_turning:
            return
        if link.synced_number >= link.spooled_number:
            self._close_file()
            try:
                failpoints.reach("coordinator.spool-remove")
                # No sync holds up the loop: a spool that a power cut brings back has nothing new.
                self._disk.remove(self.path)
            except OSError as error:
                log.warning("Cannot remove %s: %s", self.path, describe(error))
            self._is_on_disk = False

    def _frames_to_write(self) -> list[Frame]:
        newest, file = self._newest, self._file
        self._newest = None
        last_number = 0 if file is None else file.last_number
        if newest is not None and newest[0] == last_number + 1:
            return [newest]
        return self._link.unwritten.between(
            last_number, self._link.spooled_number if newest is None else newest[0]
        )

    def _write_file(
        self, frames: list[Frame], log_id: int, written_number: int, must_check: bool
    ) -> None:
        if self._file is None:
            self._is_on_disk = True
            self._disk.remove(self.path)
            self._file = SpoolFile(self._disk, self.path)
        file = self._file
        if must_check:
            file.check()
        if file.header.written_number != written_number or file.header.log_id != log_id:
            file.set_header(log_id, written_number)
        for frame in frames:
            if not file.append(frame):
                break

    def _give_up(self, error: OSError) -> None:
        cause = describe(error)
        if cause != self.error:
            log.warning("Replies wait for the writer, as the spool cannot be used: %s", cause)
        self.error, self._usable_until = cause, 0.0
        self._retry_at = self._timers.now + _RETRY_SECONDS
        if isinstance(error, Gone):
            # A new file takes the frames whose replies have left, if the log still lacks any.
            self._is_on_disk, self.has_work = False, True
        self._close_file()
        self._send_gathered()

    def _close_file(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None

    def _send_gathered(self) -> None:
        self._timers.cancel(self._gather_timer)
        self._gather_timer = self._gathered_bytes = 0
        self._link.flush()
