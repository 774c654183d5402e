"""Reads one file from end to end: [RDB snapshot] [header [command snapshot] frames | commands]."""

import itertools
import re
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Final, NamedTuple, TypeVar

from loader import scan
from loader.events import Commands, Event
from loader.search import Search
from loader.source import READ_BYTES, Source
from loader.verdict import Finding, Verdict
from protocol import marks
from protocol.phrases import counted
from protocol.rdb import MAGICS, Batch, RdbError, RdbReader
from protocol.words import quote

# A mark that claims more than this is checked in pieces, before its body is held in memory.
_TRUSTED_BYTES: Final = 16 * 1024 * 1024
_NOT_ZERO: Final = re.compile(rb"[^\0]")

_Result = TypeVar("_Result")
Reading = Generator[Event, None, _Result]


class Options(NamedTuple):
    known_commands: frozenset[bytes] | None = None  # in lower case; None accepts any
    databases: int | None = None
    check_crc: bool = True  # of a dump; a log's preamble is always checked
    batch_bytes: int = 0  # join frames and transactions into events of about this size
    before_read: Callable[[], None] | None = None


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
        self.warnings: list[str] = []
        self._part = part
        self._source = source
        self._options = options
        self._scanner = scan.Scanner(options.known_commands, options.databases)
        self._rdb: RdbReader | None = None  # while it is being read
        self._rdb_end = 0

    @property
    def offset(self) -> int:
        """How far the file has been read and found good."""
        if self._rdb is not None:
            return self._rdb.offset
        return self._scanner.origin + self._scanner.position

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
        return max(self._rdb_end, self._scanner.base_end)

    def read(self) -> Reading[Verdict]:
        self.has_rdb = self._source.read_at(0, 6).startswith(MAGICS)
        if (self.has_rdb or self._part.is_dump) and (bad := (yield from self._rdb_snapshot())):
            return bad
        if self._part.is_dump:
            if extra_bytes := self._source.size_bytes - self.offset:
                self._warn(f"has {counted(extra_bytes, 'byte')} after its end, not loaded")
            return self._sound()
        line = self._line()
        if not (line.startswith(marks.HEADER_PREFIX) and b"\n" in line):
            return (yield from self._unmarked())
        if bad := self._take_header(line):
            return bad
        assert self.header is not None
        yield self.header
        has_commands = self.header.snapshot == "commands"
        if has_commands and (bad := (yield from self._command_snapshot(self.header))):
            return bad
        return (yield from self._frames(self.header))

    def _rdb_snapshot(self) -> Reading[Verdict | None]:
        check_crc = self._options.check_crc or not self._part.is_dump
        databases = self._options.databases
        try:
            self._rdb = RdbReader(self._source.read, self._source.size_bytes, check_crc=check_crc)
            for event in self._rdb:
                if isinstance(event, Batch) and databases is not None and event.db >= databases:
                    key = quote(event.records[0][1])
                    cause = f"key {key} is in {self._beyond_databases(str(event.db))}"
                    return self._verdict(Finding.BAD_SNAPSHOT, cause)
                yield event
        except RdbError as error:
            return self._verdict(Finding.BAD_SNAPSHOT, str(error), error.offset)
        if self._rdb.empty_keys:
            self._warn(f"has {counted(self._rdb.empty_keys, 'key')} without an item, left out")
        if self._rdb.unchecked and check_crc:
            self._warn("has no checksum for its snapshot: damage to it cannot be noticed")
        self._rdb_end, self._rdb = self._rdb.offset, None
        self._seek(self._rdb_end)
        return None

    def _take_header(self, line: bytes) -> Verdict | None:
        header = marks.parse_header(line)
        if header is None:
            if line.startswith(b"%b%d " % (marks.HEADER_PREFIX, marks.FORMAT_VERSION)):
                return self._verdict(Finding.BAD_HEADER, "header: checksum mismatch")
            version = quote(line.removeprefix(marks.HEADER_PREFIX).partition(b" ")[0][:20])
            cause = f"header: unknown format version {version}; a newer aofd may have written it"
            return self._verdict(Finding.BAD_HEADER, cause)
        if (header.snapshot == "rdb") != self.has_rdb:
            return self._verdict(Finding.BAD_HEADER, "header: it belongs to another snapshot")
        self.header, self.header_offset = header, self.offset
        self._scanner.time_ms = header.time_ms
        self._seek(self.offset + line.index(b"\n") + 1)
        return None

    def _command_snapshot(self, header: marks.Header) -> Reading[Verdict | None]:
        for chunk in itertools.count():
            if cause := self._take_chunk(header, chunk):
                return self._verdict(Finding.BAD_SNAPSHOT, f"snapshot chunk {chunk:,}: {cause}")
            if not self._scanner.pieces:
                break
            yield self._batch(None, in_snapshot=True)
        return None

    def _take_chunk(self, header: marks.Header, chunk: int) -> str | None:
        """Put the next chunk of the snapshot in the batch, or say what is wrong with it."""
        line = self._line()
        mark = marks.parse_snapshot_mark(line)
        if mark is None:
            return "its mark is missing or damaged"
        size_bytes = mark.line_bytes + mark.body_bytes
        if self.offset + size_bytes > self._source.size_bytes:
            return "the file ends inside it"
        if size_bytes > _TRUSTED_BYTES and not self._is_true(header, mark):
            return "checksum mismatch"
        data = self._source.read_at(self.offset, size_bytes)
        body = memoryview(data)[mark.line_bytes :]
        if not marks.verify(header.log_id, line[: mark.line_bytes], mark, body):
            return "checksum mismatch"
        if mark.chunk != chunk:
            return f"chunk {mark.chunk:,} stands in its place"
        self._scanner.feed(data, self.offset)
        status = self._scanner.body(mark.line_bytes, size_bytes)
        return self._explain(status)[1] if status < 0 else None

    def _frames(self, header: marks.Header) -> Reading[Verdict]:
        scanner = self._scanner
        scanner.expect_frames(header)
        while True:
            status = scanner.frames(self._options.batch_bytes)
            if status == scan.FULL:
                yield self._batch(scanner.number)
            elif status != scan.SHORT or not (self._is_worth_reading(header) and self._read_more()):
                break
        if scanner.pieces:
            yield self._batch(scanner.number)
        if self.offset == self._source.size_bytes:
            return self._sound()
        verdict = self._judge_frame(header, status)
        if verdict.finding is Finding.BAD_UNSYNCED_BYTES and self._part.is_base:
            return (yield from self._as_redis_left_it(verdict))
        return verdict

    def _is_worth_reading(self, header: marks.Header) -> bool:
        scanner = self._scanner
        mark = marks.parse_mark(scanner.data, scanner.position)
        return mark is None or mark.body_bytes <= _TRUSTED_BYTES or self._is_true(header, mark)

    def _is_true(self, header: marks.Header, mark: marks.Mark | marks.SnapshotMark) -> bool:
        return Search(self._source, header.log_id, self.offset).is_true(self.offset, mark)

    def _judge_frame(self, header: marks.Header, status: int) -> Verdict:
        """The verdict on whatever stands where the next frame should."""
        line = self._line()
        mark = marks.parse_mark(line)
        rest = Search(self._source, header.log_id, self.offset).rest(self.number)
        synced = rest.synced > self.number
        finding = Finding.BAD_SYNCED_BYTES if synced else Finding.BAD_UNSYNCED_BYTES
        if status not in (scan.SHORT, scan.BAD):
            finding, cause = self._explain(status)
        elif mark is None:
            cause = "zeros in place of its mark" if line[0] == 0 else "no whole mark"
        elif self._reaches_past_end(mark):
            cause = "its length reaches past the end of the file"
        elif self._is_true(header, mark):
            finding, cause = Finding.OUT_OF_SEQUENCE, f"frame {mark.number:,} stands in its place"
        else:
            cause = "checksum mismatch"
        verdict = self._verdict(finding, f"frame {self.number + 1:,}: {cause}")
        return verdict._replace(good_frames=rest.good_frames)

    def _reaches_past_end(self, mark: marks.Mark) -> bool:
        return self.offset + mark.line_bytes + mark.body_bytes > self._source.size_bytes

    def _as_redis_left_it(self, torn: Verdict) -> Reading[Verdict]:
        """Redis adopted this log after a crash. It kept the whole commands of the last frame,
        and its later files build on them."""
        line = self._line()
        mark = marks.parse_mark(line)
        if mark is not None and self._reaches_past_end(mark):
            self._seek(self.offset + mark.line_bytes)
            return (yield from self._unmarked())
        if line.startswith(b"#") and b"\n" not in line and len(line) == torn.lost_bytes:
            return self._sound()  # To Redis, half a mark is a comment, and it cuts none.
        return torn

    def _unmarked(self) -> Reading[Verdict]:
        while (status := self._scan_unmarked(self._options.batch_bytes)) == scan.FULL:
            yield self._batch(None)
        if self._scanner.pieces:
            yield self._batch(None)
        offset, time_ms = self.offset, self._scanner.time_ms
        if offset == self._source.size_bytes:
            return self._sound()
        finding, cause = self._judge_unmarked(status)  # which reads on
        self._seek(offset)
        self._scanner.time_ms = time_ms
        return self._verdict(finding, cause)

    def _scan_unmarked(self, batch_bytes: int) -> int:
        while (status := self._scanner.unmarked(batch_bytes)) == scan.SHORT and self._read_more():
            pass
        return status

    def _judge_unmarked(self, status: int) -> tuple[Finding, str]:
        """Torn if nothing but unfinished pieces and zeros is left, up to the end of the file."""
        scanner = self._scanner
        cause = "the file ends inside a command or transaction"
        while status == scan.BAD and scanner.data[scanner.at : scanner.at + 1] == b"\0":
            cause = "zeros in place of commands"
            self._skip_zeros()
            status = self._scan_unmarked(0)
            if status == scan.FULL:
                return Finding.ANYTHING_ELSE, "zeros, with whole commands after them"
        if status == scan.SHORT:
            return Finding.UNFINISHED_END, cause
        return self._explain(status)

    def _skip_zeros(self) -> None:
        scanner = self._scanner
        # Within the buffer where possible: a file may hold a great many short runs.
        if (found := _NOT_ZERO.search(scanner.data, scanner.at)) is not None:
            scanner.position = found.start()
        else:
            self._seek(self._source.skip_zeros(scanner.origin + scanner.at))

    def _explain(self, status: int) -> tuple[Finding, str]:
        scanner = self._scanner
        match status:
            case scan.UNKNOWN_COMMAND:
                return Finding.UNKNOWN_COMMAND, f"unknown command {quote(scanner.culprit)}"
            case scan.UNKNOWN_DATABASE:
                number = scanner.culprit
                name = number.decode() if number.isdigit() else quote(number)
                return Finding.UNKNOWN_DATABASE, f"it selects {self._beyond_databases(name)}"
            case scan.STRAY_MARK if self.header is None:
                return Finding.MARK_WITHOUT_HEADER, "a mark, but no header at the start of the log"
            case scan.NESTED_MULTI:
                return Finding.ANYTHING_ELSE, "MULTI inside a transaction"
            case scan.NOT_COMMANDS:
                return Finding.ANYTHING_ELSE, "it does not hold whole transactions"
        found = quote(scanner.data[scanner.at : scanner.at + 16])
        cause = f"not a command: {found} at byte {scanner.origin + scanner.at:,}"
        return Finding.ANYTHING_ELSE, cause

    def _beyond_databases(self, number: str) -> str:
        limit = self._options.databases
        reason = "which cannot exist" if limit is None else f"but `databases` is {limit}"
        return f"database {number}, {reason}"

    def _read_more(self) -> bool:
        """Extend the scanner's buffer; False if the file does not have what it waits for."""
        scanner = self._scanner
        wanted_end = scanner.origin + scanner.wanted
        if wanted_end > self._source.size_bytes:
            return False
        # Doubling keeps the cost linear when a long transaction is scanned again from its start.
        held_bytes = len(scanner.data) - scanner.position
        size_bytes = max(wanted_end - self.offset + READ_BYTES, 2 * held_bytes)
        scanner.feed(self._source.read_at(self.offset, size_bytes), self.offset)
        return True

    def _seek(self, offset: int) -> None:
        self._scanner.feed(b"", offset)

    def _line(self) -> bytes:
        """Enough of what comes next to hold a header or a mark."""
        return self._source.read_at(self.offset, marks.MAX_LINE_BYTES)

    def _batch(self, number: int | None, in_snapshot: bool = False) -> Commands:
        scanner = self._scanner
        body, count = b"".join(scanner.pieces), scanner.command_count
        scanner.pieces, scanner.command_count = [], 0
        return Commands(
            scanner.batch_start, scanner.batch_end, number, self.time_ms, body, count, in_snapshot
        )

    def _warn(self, text: str) -> None:
        self.warnings.append(f"{self._part.path.name} {text}.")

    def _sound(self) -> Verdict:
        return Verdict(Finding.NOTHING, self._part.path, self._source.size_bytes)

    def _verdict(self, finding: Finding, cause: str, offset: int | None = None) -> Verdict:
        offset = self.offset if offset is None else offset
        return Verdict(finding, self._part.path, offset, cause, self._source.size_bytes - offset)
