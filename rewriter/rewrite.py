"""Writes a new log: a snapshot, and then the frames that were published meanwhile."""

import logging
import os
import time
from typing import Final, Protocol

from protocol import marks
from protocol.marks import Header, LogPosition
from protocol.messages import DiffsStopped, Frame, LogFile, Message, Spooled, StopDiffs
from protocol.rdb import NotPortableError, write_rdb
from protocol.rebuild import encode_commands
from protocol.records import Snapshot
from protocol.runtime import failpoints
from protocol.runtime.disk import Disk, temp_name
from protocol.settings import Settings
from rewriter.progress import Progress
from rewriter.temp_file import TempFile

log = logging.getLogger(__name__)

DRAIN_SECONDS: Final = 1.0
SILENCE_MS: Final = 20
HANDSHAKE_SECONDS: Final = 5.0
_REPORT_SECONDS: Final = 0.1
_COPY_BYTES: Final = 1024 * 1024


class Bus(Protocol):
    def send(self, message: Message) -> None: ...

    def receive(self, timeout_ms: float = 0) -> Message | None: ...


class Rewrite:
    """`run` raises OSError on any failure. The coordinator removes the temp file."""

    def __init__(
        self, disk: Disk, bus: Bus, settings: Settings, header: Header, preamble_path: str = ""
    ) -> None:
        """`preamble_path` is a file that holds the snapshot already."""
        self._disk = disk
        self._bus = bus
        self._settings = settings
        self._header = header
        self._header_offset = 0
        self._progress = Progress(settings.rdb_key_save_delay)
        self._path = os.path.join(settings.log_dir, temp_name(os.getpid(), "aof"))
        self._out = TempFile(
            disk, self._path, settings.aof_rewrite_incremental_fsync, preamble_path
        )
        # The spool needs no name, and without one it cannot be left behind.
        spool_path = os.path.join(settings.log_dir, temp_name(os.getpid(), "diffs"))
        self._spool = disk.create(spool_path)
        disk.remove(spool_path)
        self._spool_bytes = self._copied_bytes = 0
        self._number = header.base_number  # of the last diff
        self._stopped_at: int | None = None  # the number that came with the coordinator's "!"
        self._reported_at = 0.0

    def run(self, snapshot: Snapshot) -> tuple[LogFile, LogPosition]:
        has_preamble = self._out.size_bytes > 0
        if has_preamble or (self._header.snapshot == "rdb" and self._write_rdb(snapshot)):
            self._header_offset = self._out.size_bytes
            self._write(marks.encode_header(self._header))
        else:
            self._write_commands(snapshot)
        # Most diffs go in before the handshake, so that few frames pile up after it.
        self._append_diffs()
        self._out.sync()
        deadline = time.monotonic() + DRAIN_SECONDS
        while self._spool_diffs(SILENCE_MS) and time.monotonic() < deadline:
            pass
        self._handshake()
        self._append_diffs()
        self._out.sync()
        self._out.close()
        self._disk.close(self._spool)
        failpoints.reach("rewriter.finish")
        file = LogFile(self._disk.inode(self._path) or 0, self._header.log_id, self._header_offset)
        return file, LogPosition(self._number, self._out.size_bytes)

    def _write_rdb(self, snapshot: Snapshot) -> bool:
        """False, and nothing is written, if some server would misread it."""
        try:
            write_rdb(
                self._progress.track(snapshot),
                self._write,
                time_ms=self._header.time_ms,
                aof_base=True,
                compress=self._settings.rdbcompression,
                checksum=True,  # whatever `rdbchecksum` says: damage to a log is never served
            )
        except NotPortableError as error:
            log.info("Writing the snapshot as commands: %s in RDB", error)
            self._out.clear()
            return False
        return True

    def _write_commands(self, snapshot: Snapshot) -> None:
        header, index = self._header._replace(snapshot="commands"), 0
        self._write(marks.encode_header(header))
        for body in encode_commands(self._progress.track(snapshot)):
            if body:
                self._out.add(marks.encode_snapshot_mark(header.log_id, index, body))
                index += 1
            for start in range(0, len(body) or 1, _COPY_BYTES):
                self._write(body[start : start + _COPY_BYTES])
        self._write(marks.encode_snapshot_mark(header.log_id, index, b""))

    def _write(self, chunk: bytes) -> None:
        failpoints.reach("rewriter.snapshot")
        self._out.add(chunk)
        self._spool_diffs()

    def _spool_diffs(self, timeout_ms: float = 0) -> bool:
        """Spool the diffs that have come; the coordinator's window bounds them. True if any did."""
        parts: list[bytes] = []
        message = self._bus.receive(timeout_ms)
        while message is not None:
            if isinstance(message, Frame):
                parts += self._with_mark(message)
            elif isinstance(message, DiffsStopped):
                self._stopped_at = message.last_number
            message = self._bus.receive()
        if parts:
            failpoints.reach("rewriter.spool")
            data = b"".join(parts)
            self._disk.write(self._spool, self._spool_bytes, data)
            self._spool_bytes += len(data)
        if parts or time.monotonic() - self._reported_at > _REPORT_SECONDS:
            self._reported_at = time.monotonic()
            self._bus.send(Spooled(self._number, self._progress.keys_done))
        return bool(parts)

    def _with_mark(self, frame: Frame) -> tuple[bytes, bytes]:
        number, time_ms, body = frame
        if number != self._number + 1:
            raise OSError(f"diff {self._number + 1} is missing")
        self._number = number
        # It calls itself synced, as it will be by the time this file is the log.
        return marks.encode_mark(self._header.log_id, number, time_ms, number, body), body

    def _append_diffs(self) -> None:
        end = self._spool_bytes
        while self._copied_bytes < end:
            count = min(_COPY_BYTES, end - self._copied_bytes)
            data = self._disk.read(self._spool, self._copied_bytes, count)
            if len(data) < count:
                raise OSError("the spooled diffs are cut short")
            self._out.add(data)
            self._copied_bytes += count
            self._spool_diffs()

    def _handshake(self) -> None:
        failpoints.reach("rewriter.before-handshake")
        self._bus.send(StopDiffs())
        deadline = time.monotonic() + HANDSHAKE_SECONDS
        while self._stopped_at is None:
            if time.monotonic() > deadline:
                raise OSError(f'the coordinator did not answer "!" in {HANDSHAKE_SECONDS:.0f} s')
            self._spool_diffs(SILENCE_MS)
        failpoints.reach("rewriter.after-handshake")
        if self._stopped_at != self._number:
            raise OSError(f"the diffs end at {self._number}, not at {self._stopped_at}")
