"""Ranges of a sorted set by rank, by score and by member. Each comes down to a span of ranks."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import Final, NamedTuple

from coordinator.base.arguments import index_range, to_int
from coordinator.base.errors import CommandError
from coordinator.datatypes.sorted_set import SortedSet
from protocol.numbers import DECIMAL, HEXADECIMAL, parse_float

# Gives a range's start and stop ranks, both from the lowest score. The flag says that the caller
# reads from the highest, and the number how many members it will skip.
Range = Callable[[SortedSet, bool, int], tuple[int, int]]

_WALKED_SIZE: Final = 128


def by_rank(first: bytes, last: bytes) -> Range:
    indexes = to_int(first), to_int(last)

    def span(zset: SortedSet, reverse: bool, skip: int) -> tuple[int, int]:
        start, stop = index_range(*indexes, len(zset))
        return (len(zset) - stop, len(zset) - start) if reverse else (start, stop)

    return span


def by_score(lowest: bytes, highest: bytes) -> Range:
    low, high = (_parse_score(text.removeprefix(b"(")) for text in (lowest, highest))

    def span(zset: SortedSet, reverse: bool, skip: int) -> tuple[int, int]:
        start = zset.count_below(low, inclusive=lowest.startswith(b"("))
        return start, max(start, zset.count_below(high, inclusive=not highest.startswith(b"(")))

    return span


def by_member(lowest: bytes, highest: bytes) -> Range:
    low, high = _parse_cut(lowest, b"("), _parse_cut(highest, b"[")

    def span(zset: SortedSet, reverse: bool, skip: int) -> tuple[int, int]:
        if low >= high or not zset:
            return 0, 0
        if len(zset) <= _WALKED_SIZE:
            return _walk(list(zset), low, high, reverse, skip)
        start = low.rank_in(zset)
        return start, max(start, high.rank_in(zset))

    return span


class _Cut(NamedTuple):
    """A place between members."""

    infinity: int  # -1 before all members, 1 after all, or else 0
    member: bytes = b""
    after: bool = False  # it is right after `member`, not right before it

    def precedes(self, member: bytes) -> bool:
        return self <= (0, member, False)

    def rank_in(self, zset: SortedSet) -> int:
        if self.infinity:
            return len(zset) if self.infinity > 0 else 0
        search = bisect_right if self.after else bisect_left
        return search(range(len(zset)), self.member, key=zset.member_at)


def _walk(members: list[bytes], low: _Cut, high: _Cut, reverse: bool, skip: int) -> tuple[int, int]:
    """The first run of members in the range: what Redis gives where scores are not all equal.

    Those that are skipped do not end the run, whatever their names.
    """
    if not low.precedes(members[-1]) or high.precedes(members[0]):
        return 0, 0
    if reverse:
        stop = len(members)
        while high.precedes(members[stop - 1]):
            stop -= 1
        start = max(stop - skip, 0)
        while start > 0 and low.precedes(members[start - 1]):
            start -= 1
    else:
        start = 0
        while not low.precedes(members[start]):
            start += 1
        stop = min(start + skip, len(members))
        while stop < len(members) and not high.precedes(members[stop]):
            stop += 1
    return start, stop


def _parse_cut(text: bytes, after_mark: bytes) -> _Cut:
    if text[:1] in (b"(", b"["):
        return _Cut(0, text[1:], text[:1] == after_mark)
    if text[:2] in (b"-", b"+", b"-\0", b"+\0"):
        return _Cut(1 if text[:1] == b"+" else -1)
    raise CommandError("ERR min or max not valid string range item")


def _parse_score(text: bytes) -> float:
    """As C's `strtod` reads it, which is more lenient than the rule for scores."""
    text = text.partition(b"\0")[0]
    if not text:
        return 0.0
    text = text.lstrip()
    if (score := parse_float(text)) is not None:
        return score
    if DECIMAL.fullmatch(text):
        return float(text)
    if HEXADECIMAL.fullmatch(text):
        try:
            return float.fromhex(text.decode())
        except OverflowError:
            return -math.inf if text.startswith(b"-") else math.inf
    raise CommandError("ERR min or max is not a float")
