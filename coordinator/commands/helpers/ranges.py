# cython: annotation_typing=False, infer_types=True
"""Ranges of a sorted set by rank, by score and by member. Each comes down to a span of ranks."""

from typing import Final

from coordinator.base.arguments import index_range, to_int
from coordinator.base.errors import CommandError
from coordinator.datatypes.sorted_set import Cursor, SortedSet
from protocol.numbers import read_lenient_float

_ANY_SCORE: Final = float("nan")


class Range:
    """`resolve` sets `start` and `stop`, both of which count from the lowest score."""

    start: int
    stop: int

    def resolve(self, zset: SortedSet, reverse: bool, skip: int) -> None:
        """For a caller who reads from the highest if `reverse`, and skips so many members."""
        raise NotImplementedError


class RankRange(Range):
    def __init__(self, first: bytes, last: bytes) -> None:
        self._first, self._last = to_int(first), to_int(last)

    def resolve(self, zset: SortedSet, reverse: bool, skip: int) -> None:
        length = zset.length()
        self.start, self.stop = index_range(self._first, self._last, length)
        if reverse:
            self.start, self.stop = length - self.stop, length - self.start


class ScoreRange(Range):
    def __init__(self, lowest: bytes, highest: bytes) -> None:
        self._excludes_low, self._excludes_high = lowest.startswith(b"("), highest.startswith(b"(")
        self._low = _parse_score(lowest[1:] if self._excludes_low else lowest)
        self._high = _parse_score(highest[1:] if self._excludes_high else highest)

    def resolve(self, zset: SortedSet, reverse: bool, skip: int) -> None:
        self.start = zset.count_below(self._low, self._excludes_low)
        self.stop = max(self.start, zset.count_below(self._high, not self._excludes_high))


class MemberRange(Range):
    """From one name up to but not including another. None comes after all names."""

    def __init__(self, lowest: bytes, highest: bytes) -> None:
        self._low, self._high = _parse_name(lowest, b"("), _parse_name(highest, b"[")

    def resolve(self, zset: SortedSet, reverse: bool, skip: int) -> None:
        self.start = self.stop = 0
        low, high = self._low, self._high
        if low is None or (high is not None and low >= high) or zset.length() == 0:
            return
        if zset.is_block():
            self._walk(zset, reverse, skip)
        else:
            self.start = zset.count_before(_ANY_SCORE, low)
            stop = zset.length() if high is None else zset.count_before(_ANY_SCORE, high)
            self.stop = max(self.start, stop)

    def _walk(self, zset: SortedSet, reverse: bool, skip: int) -> None:
        """The first run of members in the range: what Redis gives where scores are not all equal.

        Those that are skipped do not end the run, whatever their names.
        """
        length = zset.length()
        first, last = zset.cursor(0, length, False), zset.cursor(0, length, True)
        first.advance()
        last.advance()
        if self._is_beyond(first, True) or self._is_beyond(last, False):
            return
        cursor, outside = last if reverse else first, 0
        while self._is_beyond(cursor, reverse) and cursor.advance():
            outside += 1
        inside = 0
        while inside < skip or not self._is_beyond(cursor, not reverse):
            inside += 1
            if not cursor.advance():
                break
        self.start = length - outside - inside if reverse else outside
        self.stop = self.start + inside

    def _is_beyond(self, cursor: Cursor, above: bool) -> bool:
        if above:
            return self._high is not None and not cursor.is_before(self._high)
        return self._low is None or cursor.is_before(self._low)


def _parse_name(text: bytes, after_mark: bytes) -> bytes | None:
    """A zero byte at its end makes the very next name."""
    if text.startswith((b"(", b"[")):
        return text[1:] + b"\0" if text.startswith(after_mark) else text[1:]
    if text[:2] in (b"-", b"+", b"-\0", b"+\0"):
        return None if text.startswith(b"+") else b""
    raise CommandError("ERR min or max not valid string range item")


def _parse_score(text: bytes) -> float:
    score = read_lenient_float(text)
    if score != score:
        raise CommandError("ERR min or max is not a float")
    return score
