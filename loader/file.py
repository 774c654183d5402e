"""Reads one file from end to end: [RDB snapshot] [header [command snapshot] frames | commands]."""

from pathlib import Path
from typing import Final, NamedTuple

from loader import redis_log
from loader.aofd_log import FrameReader
from loader.cursor import Cursor
from loader.events import Events
from loader.options import Options
from loader.snapshot import SnapshotReader
from loader.source import Source
from loader.verdict import Finding, Verdict
from protocol import marks
from protocol.phrases import counted
from protocol.rdb import MAGICS

_THIS_VERSION: Final = b"%b%d " % (marks.HEADER_PREFIX, marks.FORMAT_VERSION)


class Part(NamedTuple):
    """One of the files that hold a data set."""

    path: Path
    is_dump: bool = False  # an RDB snapshot and nothing else
    is_base: bool = False  # the first file of a manifest


class FileReader:
    def __init__(self, part: Part, source: Source, options: Options) -> None:
        self.header: marks.Header | None = None
        self.header_offset = 0
        self.inode = source.inode
        self.has_rdb = False
        self.filler_bytes = 0
        self.warnings: list[str] = []
        self._part = part
        self._source = source
        self._options = options
        self._cursor = Cursor(source, options)
        self._scanner = self._cursor.scanner
        self._snapshot: SnapshotReader | None = None  # while it is being read
        self._snapshot_end = 0

    @property
    def offset(self) -> int:
        """How far the file has been read and found good."""
        return (self._snapshot or self._cursor).offset

    @property
    def number(self) -> int:
        """Of the last good frame."""
        return self._scanner.number

    @property
    def synced(self) -> marks.LogPosition:
        """A boundary up to which the marks say that the file was synced."""
        return marks.LogPosition(self._scanner.synced_number, self._scanner.synced_end)

    @property
    def time_ms(self) -> int | None:
        """Of the last good frame, or else of the header or the last `#TS:` line."""
        return self._scanner.time_ms or None

    @property
    def base_bytes(self) -> int:
        """The size that the last rewrite left."""
        return max(self._snapshot_end, self._scanner.base_end)

    def read(self) -> Events[Verdict]:
        cursor, is_dump = self._cursor, self._part.is_dump
        # First, since a running server writes into the filler: what it adds is not read.
        data_end = self._source.filler_start()
        self.has_rdb = self._source.read_at(0, 6).startswith(MAGICS)
        if (self.has_rdb or is_dump) and (bad := (yield from self._read_snapshot())):
            return bad
        if is_dump:
            if extra_bytes := self._source.size_bytes - self.offset:
                self._warn(f"has {counted(extra_bytes, 'byte')} after its end, not loaded")
            return Verdict.at(self._source, self._source.size_bytes)
        line, newline, _ = cursor.peek_line().partition(b"\n")
        if not (line.startswith(marks.HEADER_PREFIX) and newline):
            self._scanner.add_names(self._options.real_names)
            return (yield from redis_log.read_commands(cursor))
        header = marks.parse_header(line + newline)
        if header is None:
            return cursor.verdict(*_classify_header(line + newline))
        if (header.snapshot == "rdb") != self.has_rdb:
            return cursor.verdict(Finding.BAD_HEADER, "header: it belongs to another snapshot")
        self.header, self.header_offset = header, self.offset
        self.filler_bytes, self._source.size_bytes = self._source.size_bytes - data_end, data_end
        self._scanner.time_ms = header.time_ms
        cursor.seek(self.offset + len(line + newline))
        yield header
        return (yield from FrameReader(cursor, header).read(is_base=self._part.is_base))

    def _read_snapshot(self) -> Events[Verdict | None]:
        check_crc = self._options.check_crc or not self._part.is_dump
        snapshot = self._snapshot = SnapshotReader(self._source, self._options, check_crc)
        if bad := (yield from snapshot.read()):
            return bad
        for warning in snapshot.warnings:
            self._warn(warning)
        self._snapshot_end, self._snapshot = snapshot.offset, None
        self._cursor.seek(self._snapshot_end)
        return None

    def _warn(self, text: str) -> None:
        self.warnings.append(f"{self._part.path.name} {text}.")


def _classify_header(line: bytes) -> tuple[Finding, str]:
    """Why a line that begins as a header does is none."""
    version, _, rest = line.removeprefix(marks.HEADER_PREFIX).partition(b" ")
    is_newer = version.isdigit() and int(version) > marks.FORMAT_VERSION
    # If the checksum holds for this version, then it is the version's digit that has changed.
    if is_newer and marks.parse_header(_THIS_VERSION + rest) is None:
        return Finding.NEWER_FORMAT, f"header: format version {int(version)}"
    return Finding.BAD_HEADER, "header: checksum mismatch"
