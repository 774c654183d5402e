"""Looks past the first bad byte of a log for marks whose checksum holds. No length is trusted."""

import functools
from array import array
from collections.abc import Callable, Iterator
from typing import Final, NamedTuple
from zlib import crc32

from loader.source import READ_BYTES, Source
from protocol import marks

_STRIDE_BYTES: Final = 4096


class LaterFrames(NamedTuple):
    """What lies behind the damage."""

    good_frames: int
    synced: int  # the highest frame number that any valid mark calls synced


class MarkSearch:
    """Checks marks at or after `start`, in time that does not depend on the lengths they claim.

    Stored values can imitate marks, thousands of them, each with a body that reaches to the end
    of the file. Reading each body would take quadratic time, so the checksum of a long body is
    worked out from the running checksum of the file at its two ends.
    """

    def __init__(self, source: Source, log_id: int, start: int) -> None:
        self._source = source
        self._log_id = log_id
        self._start = start
        self._running = array("L", [0])  # at each stride from `start`

    def is_valid(self, offset: int, mark: marks.Mark | marks.SnapshotMark) -> bool:
        body_start = offset + mark.line_bytes
        body_end = body_start + mark.body_bytes
        if body_end > self._source.size_bytes:
            return False
        if mark.body_bytes <= _STRIDE_BYTES:
            data = self._source.read_at(offset, body_end - offset)
            line, body = data[: mark.line_bytes], data[mark.line_bytes :]
            return marks.verify(self._log_id, line, mark, body)
        text = self._source.read_at(offset, mark.line_bytes - marks.CHECKSUM_BYTES)
        # A CRC is linear: swap the file's bytes before the body for the salt and the mark.
        swap = marks.checksum(self._log_id, text, b"") ^ self._checksum_up_to(body_start)
        return _combiner()(swap, self._checksum_up_to(body_end), mark.body_bytes) == mark.checksum

    def later_frames(self, last_good_number: int) -> LaterFrames:
        good_frames = synced = good_end = 0
        for offset, mark in self._candidates():
            if offset >= good_end and self.is_valid(offset, mark):
                good_end = offset + mark.line_bytes + mark.body_bytes
                good_frames += mark.body_bytes > 0 and mark.number > last_good_number
                synced = max(synced, mark.synced)
        return LaterFrames(good_frames, synced)

    def _candidates(self) -> Iterator[tuple[int, marks.Mark]]:
        for origin in range(self._start + 1, self._source.size_bytes, READ_BYTES):
            data = self._source.read_at(origin, READ_BYTES + marks.MAX_LINE_BYTES)
            at = data.find(marks.MARK_PREFIX)
            while 0 <= at < READ_BYTES:
                if (mark := marks.parse_mark(data, at)) is not None:
                    yield origin + at, mark
                at = data.find(marks.MARK_PREFIX, at + 1)

    def _checksum_up_to(self, offset: int) -> int:
        strides, extra_bytes = divmod(offset - self._start, _STRIDE_BYTES)
        while len(self._running) <= strides:
            origin = self._start + (len(self._running) - 1) * _STRIDE_BYTES
            data = memoryview(self._source.read_at(origin, READ_BYTES))
            for at in range(0, len(data), _STRIDE_BYTES):
                self._running.append(crc32(data[at : at + _STRIDE_BYTES], self._running[-1]))
        extra = self._source.read_at(offset - extra_bytes, extra_bytes)
        return crc32(extra, self._running[strides])


@functools.cache
def _combiner() -> Callable[[int, int, int], int]:
    """Gives the CRC-32 of two pieces joined, from that of each and the length of the second."""
    import anycrc  # Slow to import, and a sound log does not need it.

    combine: Callable[[int, int, int], int] = anycrc.Model("CRC32").combine
    return combine
