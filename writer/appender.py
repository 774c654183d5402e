# cython: annotation_typing=False
"""When to write, sync and seal: the `appendfsync` policies, and what to do on a bad disk."""

import logging
import time
from collections.abc import Callable
from typing import Final

from protocol.messages import Configure, Frame, Message, Progress, Resend, WriteFailed
from protocol.runtime.disk import describe
from writer.log import Log
from writer.stats import Stats
from writer.syncer import SLOW_SECONDS, Syncer

log = logging.getLogger(__name__)

SYNC_SECONDS: Final = 1.0
RETRY_SECONDS: Final = 1.0
WARNING_SECONDS: Final = 30.0
IDLE_SECONDS: Final = 0.2  # without a frame, before a seal; also how often the file is checked
# Filler is written for this many more writes like the last one, within these bounds.
PREFILL_WRITES: Final = 64
MIN_PREFILL_BYTES: Final = 64 * 1024
MAX_PREFILL_BYTES: Final = 2 * 1024 * 1024
# For a larger write, writing every byte twice costs more than committing the file's size.
MAX_PREFILLED_WRITE_BYTES: Final = 256 * 1024


class Appender:
    """Appends to one log. It retries a failed write; an OSError means that the log is lost."""

    def __init__(
        self,
        file: Log,
        policy: Configure,
        stats: Stats,
        send: Callable[[Message], None],
        wake: Callable[[], None],
    ) -> None:
        self.log = file
        self.syncer = Syncer(file, stats, wake)
        self.write_error = ""
        self._stats = stats
        self._send = send
        self._pending: list[Frame] = []
        self._last_number = file.written.number  # written or pending
        self._resend_requested_after = -1
        self._sync_requested = False
        self._reported: Progress | None = None
        # Times on the monotonic clock.
        self._wrote_at = self._checked_at = time.monotonic()
        self._retry_at = self._warn_at = self._prefill_at = 0.0
        self.configure(policy)

    def configure(self, policy: Configure) -> None:
        self._policy = policy
        self._syncs_each_write = policy.appendfsync == "always" and not policy.skip_fsync

    def accept(self, frame: Frame) -> None:
        number = frame[0]  # Those of a batch arrive as plain tuples.
        if number == self._last_number + 1:
            self._pending.append(frame)
            self._last_number = number
        elif number > self._last_number != self._resend_requested_after:
            self._resend_requested_after = self._last_number
            self._send(Resend(self._last_number))

    def request_sync(self) -> None:
        self._sync_requested = True

    def step(self) -> None:
        """Do all that is due, and report it."""
        now = time.monotonic()
        if self.syncer.running:
            self.syncer.poll()
        if not self._syncs_each_write:
            self.log.release_filler()
        if now >= self._retry_at and not self._postpones(now):
            self._write(now)
        if self._syncs_each_write:
            if self._has_unsynced() or (self._sync_requested and not self._pending):
                self._sync_requested = False
                self.syncer.sync_now()
                self._stats.record("aof-fsync-always", time.monotonic() - self.syncer.started)
        elif not self.syncer.running and self._sync_is_due(now):
            self._sync_requested = self._sync_requested and bool(self._pending)
            self.syncer.start()
        if now - self._checked_at > IDLE_SECONDS:
            self._checked_at = now
            self.log.check()
        self._report()

    def finish(self) -> None:
        """Leave the log as a clean stop does: written, synced, sealed and without filler."""
        self.syncer.wait()
        self._syncs_each_write = False
        self.log.release_filler()
        self._write(time.monotonic())
        self.syncer.sync_now()
        if not self.write_error and self.log.sealed_number < self.log.synced.number:
            self._try(self.log.seal)
            self.syncer.sync_now()
        self.log.check()
        self._report()

    def drop_filler(self) -> None:
        """From a log that is about to be replaced, and may be kept as history."""
        if self.log.filler_end:
            self.log.release_filler()
            self._try(self.log.truncate_tail)

    def _write(self, now: float) -> None:
        if self.log.follows_crash and not self._truncate_durably():
            return
        if self._pending:
            self._wrote_at = now
            self._try(self._write_pending)
        elif self.log.has_tail:
            self._try(self.log.truncate_tail)
            self._sync_requested = True
        elif self.write_error or (self._needs_seal() and now - self._wrote_at > IDLE_SECONDS):
            self._try(self.log.seal)

    def _truncate_durably(self) -> bool:
        """Until a truncation is synced, a power cut can bring old frames back behind new ones."""
        if self.log.has_tail:
            self._try(self.log.truncate_tail)
        if self.log.has_tail:
            return False
        self.syncer.sync_now()
        self.log.follows_crash = False
        return True

    def _write_pending(self) -> None:
        if self._policy.flush_sleep_us:
            time.sleep(self._policy.flush_sleep_us / 1_000_000)
        started, start_offset = time.monotonic(), self.log.written.offset
        self.log.append(self._pending)
        self._pending.clear()
        if self._syncs_each_write and self.log.written.offset >= self.log.filler_end:
            self._prefill(self.log.written.offset - start_offset, started)
        seconds = time.monotonic() - started
        if seconds >= 0.001:
            self._stats.record("aof-write", seconds)
            if self.syncer.running:
                self._stats.record("aof-write-pending-fsync", seconds)
            elif self._policy.child_active:
                self._stats.record("aof-write-active-child", seconds)
            else:
                self._stats.record("aof-write-alone", seconds)

    def _prefill(self, write_bytes: int, now: float) -> None:
        """The next fsync commits a new size in any case, so filler needs none of its own."""
        if write_bytes > MAX_PREFILLED_WRITE_BYTES or now < self._prefill_at:
            return
        wanted_bytes = PREFILL_WRITES * write_bytes
        try:
            self.log.prefill(min(max(wanted_bytes, MIN_PREFILL_BYTES), MAX_PREFILL_BYTES))
        except OSError as error:
            # A disk without room for filler may have some for frames.
            self._prefill_at = now + WARNING_SECONDS
            log.warning("Cannot prefill the log, so its fsyncs take longer: %s", describe(error))

    def _try(self, change: Callable[[], None]) -> None:
        self.log.check_size()  # A write would hide a truncation behind a run of zeros.
        try:
            change()
        except OSError as error:
            cause, now = describe(error), time.monotonic()
            self._retry_at = now + RETRY_SECONDS
            if now >= self._warn_at:
                self._warn_at = now + WARNING_SECONDS
                log.warning("Cannot write to the log, trying again each second: %s", cause)
        else:
            cause = ""
        if cause != self.write_error:
            self.write_error = cause
            self._send(WriteFailed(cause))

    def _postpones(self, now: float) -> bool:
        """A write behind a running fsync would block. That is harmless only if no reply waits."""
        return (
            self._policy.postpone
            and self.syncer.running
            and now - self.syncer.started < SLOW_SECONDS
        )

    def _has_unsynced(self) -> bool:
        return self.log.synced.number < self.log.written.number or self.log.inherited is not None

    def _needs_seal(self) -> bool:
        return self.log.sealed_number < self.log.synced.number and self.log.inherited is None

    def _sync_is_due(self, now: float) -> bool:
        if self._sync_requested and not self._pending:
            return True
        return (
            self._policy.appendfsync == "everysec"
            and now - self.syncer.started >= SYNC_SECONDS
            and not self._policy.skip_fsync
            and self._has_unsynced()
        )

    def _report(self) -> None:
        synced = self.log.synced if self.log.inherited is None else (0, 0)
        progress = Progress(*self.log.written, *synced)
        if progress != self._reported:
            self._reported = progress
            self._send(progress)
