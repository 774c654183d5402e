"""Reads what follows the header of aofd's own log: any snapshot of commands, then the frames."""

import itertools
from typing import Final

from loader import redis_log, scan
from loader.cursor import Cursor
from loader.events import Events
from loader.search import MarkSearch
from loader.verdict import Finding, Outcome, Verdict
from protocol import marks

# A mark that claims more than this is checked in pieces, before its body is held in memory.
_TRUSTED_BYTES: Final = 16 * 1024 * 1024


class FrameReader:
    def __init__(self, cursor: Cursor, header: marks.Header) -> None:
        self._cursor = cursor
        self._scanner = cursor.scanner
        self._source = cursor.source
        self._header = header

    def read(self, *, is_base: bool) -> Events[Verdict]:
        """`is_base`: Redis has made this log the base file of a manifest."""
        if self._header.snapshot == "commands" and (bad := (yield from self._read_snapshot())):
            return bad
        verdict = yield from self._read_frames()
        if verdict.finding is Finding.BAD_UNSYNCED_BYTES and is_base:
            return (yield from self._read_tail_as_redis_did(verdict))
        return verdict

    def _read_snapshot(self) -> Events[Verdict | None]:
        for chunk in itertools.count():
            if bad := self._scan_chunk(chunk):
                return bad._replace(cause=f"snapshot chunk {chunk:,}: {bad.cause}")
            if not self._scanner.pieces:
                break
            yield self._cursor.take_batch(None, in_snapshot=True)
        return None

    def _scan_chunk(self, chunk: int) -> Verdict | None:
        """Put the next chunk of the snapshot in the batch, or say what is wrong with it."""
        cursor = self._cursor
        line = cursor.peek_line()
        mark = marks.parse_snapshot_mark(line)
        if mark is None:
            return cursor.verdict(Finding.BAD_SNAPSHOT, "its mark is missing or damaged")
        if self._reaches_past_end(mark):
            return cursor.verdict(Finding.BAD_SNAPSHOT, "the file ends inside it")
        if not self._is_safe_to_buffer(mark):
            return cursor.verdict(Finding.BAD_SNAPSHOT, "checksum mismatch")
        data = self._source.read_at(cursor.offset, mark.line_bytes + mark.body_bytes)
        body = memoryview(data)[mark.line_bytes :]
        if not marks.verify(self._header.log_id, line[: mark.line_bytes], mark, body):
            return cursor.verdict(Finding.BAD_SNAPSHOT, "checksum mismatch")
        if mark.chunk != chunk:
            return cursor.verdict(Finding.BAD_SNAPSHOT, f"chunk {mark.chunk:,} stands in its place")
        self._scanner.feed(data, cursor.offset)
        if (status := self._scanner.body(mark.line_bytes, len(data))) >= 0:
            return None
        verdict = cursor.verdict(*cursor.explain(status))
        if verdict.outcome is Outcome.UNSUPPORTED:
            return verdict
        return verdict._replace(finding=Finding.BAD_SNAPSHOT)  # Half a snapshot is no past state.

    def _read_frames(self) -> Events[Verdict]:
        cursor, scanner = self._cursor, self._scanner
        scanner.expect_frames(self._header)
        while True:
            status = scanner.frames(cursor.batch_bytes)
            if status == scan.FULL:
                yield cursor.take_batch(scanner.number)
            elif status != scan.SHORT or not self._read_more():
                break
        if scanner.pieces:
            yield cursor.take_batch(scanner.number)
        return cursor.verdict() if cursor.at_end else self._classify_frame(status)

    def _read_more(self) -> bool:
        mark = marks.parse_mark(self._scanner.data, self._scanner.position)
        return (mark is None or self._is_safe_to_buffer(mark)) and self._cursor.read_more()

    def _classify_frame(self, status: int) -> Verdict:
        """The verdict on whatever stands where the next frame should."""
        cursor, last_number = self._cursor, self._scanner.number
        line = cursor.peek_line()
        mark = marks.parse_mark(line)
        later = self._search().later_frames(last_number)
        is_synced = later.synced > last_number
        finding = Finding.BAD_SYNCED_BYTES if is_synced else Finding.BAD_UNSYNCED_BYTES
        if status not in (scan.SHORT, scan.BAD):
            finding, cause = cursor.explain(status)
        elif mark is None:
            cause = "zeros in place of its mark" if line[0] == 0 else "no whole mark"
        elif self._reaches_past_end(mark):
            cause = "its length reaches past the end of the file"
        elif self._search().is_valid(cursor.offset, mark):
            finding, cause = Finding.OUT_OF_SEQUENCE, f"frame {mark.number:,} stands in its place"
        else:
            cause = "checksum mismatch"
        verdict = cursor.verdict(finding, cause)
        return verdict.in_frame(last_number + 1)._replace(good_frames=later.good_frames)

    def _read_tail_as_redis_did(self, torn: Verdict) -> Events[Verdict]:
        """Redis adopted this log after a crash. It kept the whole commands of the last frame,
        and its later files build on them."""
        cursor = self._cursor
        line = cursor.peek_line()
        mark = marks.parse_mark(line)
        if mark is not None and self._reaches_past_end(mark):
            cursor.seek(cursor.offset + mark.line_bytes)
            verdict = yield from redis_log.read_commands(cursor)
            is_stray_mark = verdict.finding is Finding.MARK_WITHOUT_HEADER
            cause = "a mark inside a frame"
            return cursor.verdict(Finding.MALFORMED, cause) if is_stray_mark else verdict
        if line.startswith(b"#") and b"\n" not in line and len(line) == torn.lost_bytes:
            cursor.seek(self._source.size_bytes)
            return cursor.verdict()  # To Redis, half a mark is a comment, and it cuts none.
        return torn

    def _is_safe_to_buffer(self, mark: marks.Mark | marks.SnapshotMark) -> bool:
        offset = self._cursor.offset
        return mark.body_bytes <= _TRUSTED_BYTES or self._search().is_valid(offset, mark)

    def _reaches_past_end(self, mark: marks.Mark | marks.SnapshotMark) -> bool:
        return self._cursor.offset + mark.line_bytes + mark.body_bytes > self._source.size_bytes

    def _search(self) -> MarkSearch:
        return MarkSearch(self._source, self._header.log_id, self._cursor.offset)
