# cython: annotation_typing=False
"""The value of a sorted set: each member's score, and the members in order."""

import math
import random
from collections.abc import Iterator, Mapping
from typing import Any

from coordinator.datatypes.ranking import Ranking
from coordinator.datatypes.table import Table
from protocol.memory.scores import score_at
from protocol.pieces import open_listpack
from protocol.rdb.piece_builder import PieceBuilder
from protocol.records import SORTED_SET

Entries = tuple[list[bytes], list[float]]  # members, and their scores


class SortedSet:
    """Read `scores` freely, but change it only through `put` and `remove`."""

    __slots__ = ("_ranking", "scores")

    def __init__(self, scores: Mapping[bytes, float] | None = None) -> None:
        self.scores = Table()
        self._ranking = Ranking()
        if scores is not None:
            for member, score in scores.items():
                self.put(member, score)

    def __len__(self) -> int:
        return self.scores.size

    def __iter__(self) -> Iterator[bytes]:
        """The members, in order."""
        return iter(self.between(0, len(self))[0])

    def put(self, member: bytes, score: float) -> float | None:
        """Returns the score that the member had."""
        score = score or 0.0  # without a sign
        old_score: float | None = self.scores.get(member)
        if old_score is None:
            self.scores.put(member, score)
            self._ranking.insert(score, member)
        elif old_score != score:
            self.scores.put(member, score)
            # The table may share the bytes that it has, so the tree takes the same ones again.
            self._ranking.insert(score, self._ranking.remove(old_score, member))
        return old_score

    def remove(self, member: bytes) -> bool:
        score = self.scores.pop(member)
        if score is not None:
            self._ranking.remove(score, member)
        return score is not None

    def rank(self, member: bytes) -> int | None:
        score = self.scores.get(member)
        return None if score is None else self._ranking.rank(score, member)

    def count_below(self, score: float, inclusive: bool = False) -> int:
        if not inclusive:
            return self._ranking.rank(score, b"")
        if score == math.inf:
            return len(self)
        return self._ranking.rank(math.nextafter(score, math.inf), b"")

    def between(self, start: int, stop: int) -> Entries:
        """From rank `start` up to `stop`. Neither is negative."""
        return self._ranking.between(start, stop)

    def remove_between(self, start: int, stop: int) -> Entries:
        entries = self.between(start, stop)
        for member in entries[0]:
            self.remove(member)
        return entries

    def pieces(self) -> Iterator[Any]:
        builder = PieceBuilder()
        builder.begin(SORTED_SET)
        for start in range(0, len(self), 1000):
            for member, score in zip(*self.between(start, start + 1000), strict=True):
                builder.add_scored(member, score)
            yield from builder.take()

    def add_piece(self, piece: Any, limits: object) -> None:
        elements = [piece]
        if isinstance(piece, bytes):
            listpack, elements = open_listpack(piece), []
            at = listpack.first()
            while at < listpack.end():
                elements.append((listpack.item(at), score_at(listpack, listpack.next(at))))
                at = listpack.skip(at, 2)
        for member, score in elements:
            if self.put(member, score) is not None:
                raise ValueError("a sorted set holds a member twice")

    def member_at(self, rank: int) -> bytes:
        return self.between(rank, rank + 1)[0][0]

    def random_key(self) -> bytes:
        return self.member_at(random.randrange(len(self)))

    def parts(self) -> Iterator[Any]:
        yield self.scores
        yield from self._ranking.parts()
