# cython: annotation_typing=False, infer_types=True
"""The value of a sorted set: one listpack of members and scores while it is small, then a tree."""

import math
from collections.abc import Iterable, Iterator
from typing import Final

from coordinator.datatypes.score_node import Node
from coordinator.datatypes.score_tree import ScoreTree, slot_of
from coordinator.datatypes.table import random_index
from protocol.buffer import Buffer
from protocol.memory.block import Block
from protocol.memory.limits import EncodingLimits
from protocol.memory.listpack import Listpack
from protocol.memory.scores import entry_bytes, insert_entry, score_at, write_score
from protocol.memory.value import Value
from protocol.numbers import format_float
from protocol.pieces import LONG_ITEM_BYTES, PIECE_BYTES, Piece

_NAN: Final = float("nan")
_INF: Final = float("inf")
_MAX_LISTPACK_ENTRIES: Final = 0xFFFF // 2  # beyond this, a listpack does not know its count
_LONG_BYTES: Final = LONG_ITEM_BYTES
_PIECE_BYTES: Final = PIECE_BYTES


class SortedSet(Listpack):
    """Ranks count from 0 and are not checked. NaN stands for the score of an absent member.

    Removing never fails, and a `put` that does leaves the entries as they were. While it has a
    tree, its own listpack is empty.
    """

    __slots__ = ("_tree",)

    def __init__(self) -> None:
        self.clear()
        self._tree: ScoreTree | None = None

    def __iter__(self) -> Iterator[bytes]:
        return iter(self.members(0, self.length()))

    def encoding(self) -> bytes:
        """The tree does the work of Redis's skiplist, by whose name clients know the large form."""
        return b"listpack" if self._tree is None else b"skiplist"

    def length(self) -> int:
        return self.count() >> 1 if self._tree is None else self._tree.size

    def is_block(self) -> bool:
        return self._tree is None

    def memory_bytes(self) -> int:
        total = Block.memory_bytes(self)
        return total if self._tree is None else total + self._tree.memory_bytes()

    def copy(self) -> Value:
        copy = SortedSet()
        copy.assign(self.to_bytes())
        if self._tree is not None:
            copy._tree = self._tree.copy()
        return copy

    def free_some(self) -> bool:
        return self._tree is not None and self._tree.free_some()

    def pieces(self) -> Iterable[Piece]:
        if self._tree is not None:
            return _pieces_of(self._tree.copies_of_leaves())
        return (self.to_bytes(),) if self.count() else ()

    def add_piece(self, piece: Piece, limits: EncodingLimits) -> None:
        """Raises ValueError if an earlier piece had one of its members."""
        if isinstance(piece, bytes):
            other = SortedSet()
            other.assign(piece)
            if self.length() == 0 and _is_small(other.length(), other._longest_bytes(), limits):
                self.swap(other)
                return
            members, scores = other.members(0, other.length()), other.scores(0, other.length())
        else:
            members, scores = [piece[0]], [piece[1]]
        for member in members if self.length() else ():
            if not math.isnan(self.score(member)):
                raise ValueError("a sorted set holds a member twice")
        self.add_sorted(members, scores, limits)

    def score(self, member: bytes) -> float:
        if self._tree is not None:
            place = self._tree.find(member, _NAN)
            return _NAN if place < 0 else self._tree.leaf(place).score(slot_of(place))
        at = self.find(member, self.first(), 2)
        return score_at(self, self.next(at)) if at else _NAN

    def rank(self, member: bytes) -> int:
        """-1 for an absent member."""
        if self._tree is not None:
            place = self._tree.find(member, _NAN)
            return -1 if place < 0 else self._tree.rank_of(place)
        found = self.find(member, self.first(), 2)
        if not found:
            return -1
        rank, at = 0, self.first()
        while at < found:
            rank, at = rank + 1, self.skip(at, 2)
        return rank

    def count_below(self, score: float, inclusive: bool) -> int:
        if inclusive:
            if score == _INF:
                return self.length()
            score = math.nextafter(score, _INF)
        return self.count_before(score, b"")

    def count_before(self, score: float, member: bytes) -> int:
        """How many entries come before this one. With NaN for a score, only members count."""
        if self._tree is not None:
            return self._tree.rank_of(self._tree.search(score, member))
        if self._goes_last(score, member):
            return self.length()
        rank, at = 0, self.first()
        while self._is_before(at, score, member):
            rank, at = rank + 1, self.skip(at, 2)
        return rank

    def cursor(self, start: int, stop: int, reverse: bool) -> "Cursor":
        cursor: Cursor = Cursor.__new__(Cursor)
        cursor.open(self, start, stop, reverse)
        return cursor

    def members(self, start: int, stop: int) -> list[bytes]:
        members, cursor = [], self.cursor(start, stop, False)
        while cursor.advance():
            members.append(cursor.member())
        return members

    def scores(self, start: int, stop: int) -> list[float]:
        scores, cursor = [], self.cursor(start, stop, False)
        while cursor.advance():
            scores.append(cursor.score())
        return scores

    def random_key(self) -> bytes:
        rank = random_index(self.length())
        return self.members(rank, rank + 1)[0]

    def scan(self, cursor: int, count: int) -> tuple[int, list[bytes]]:
        """The next cursor or 0, and about `count` members, each followed by its score as text.

        A member that is there for the whole scan comes exactly once.
        """
        items: list[bytes] = []
        if self._tree is None or (cursor == 0 and count >= self._tree.size):
            entries = self.cursor(0, self.length(), False)
            while entries.advance():
                items += entries.member(), format_float(entries.score())
            return 0, items
        places: list[int] = []
        cursor = self._tree.scan(min(cursor, 2**32), count, places)
        for place in places:
            leaf = self._tree.leaf(place)
            items += leaf.member(slot_of(place)), format_float(leaf.score(slot_of(place)))
        return cursor, items

    def put(self, member: bytes, score: float, old_score: float, limits: EncodingLimits) -> None:
        """`old_score` is what `score` gave for it, and differs from the new one."""
        if math.isnan(old_score):
            self._prepare(1, len(member), limits)
            self._insert(member, score)
        elif self._tree is None or not self._tree.try_set_score(
            self._tree.find(member, _NAN), score
        ):
            self._insert(member, score)
            self._delete(member, old_score)

    def put_all(self, scores: dict[bytes, float], limits: EncodingLimits) -> None:
        """The old entries go only once all the new ones are in, so that a failure can be undone."""
        changes, added, longest_bytes = [], 0, 0
        for member, score in scores.items():
            old_score = self.score(member)
            if old_score != score:
                changes.append((member, score, old_score))
                added += 1 if math.isnan(old_score) else 0
                longest_bytes = max(longest_bytes, len(member))
        self._prepare(added, longest_bytes, limits)
        done = 0
        try:
            for member, score, _ in changes:
                self._insert(member, score)
                done += 1
        except MemoryError:
            for index in range(done):
                self._delete(changes[index][0], changes[index][1])
            raise
        for member, _, old_score in changes:
            if not math.isnan(old_score):
                self._delete(member, old_score)

    def add_sorted(self, members: list[bytes], scores: list[float], limits: EncodingLimits) -> None:
        """New entries, in ascending order. If this fails, the value is only good to be freed."""
        size_bytes = longest_bytes = 0
        for member in members:
            longest_bytes = max(longest_bytes, len(member))
        self._prepare(len(members), longest_bytes, limits)
        if self._tree is not None and members:
            self._tree.insert_run(members, scores)
        elif self.count():
            for index in range(len(members)):
                self._insert(members[index], scores[index])
        else:
            for index in range(len(members)):
                size_bytes += entry_bytes(members[index], scores[index])
            at = self.first()
            self.make_room(at, 0, size_bytes, 2 * len(members))
            for index in range(len(members)):
                at = write_score(self, self.write_item(at, members[index]), scores[index])

    def remove(self, member: bytes) -> bool:
        return self._delete(member, _NAN)

    def remove_between(self, start: int, stop: int) -> None:
        if self._tree is None:
            self.delete(self.seek(2 * start), 2 * (stop - start))
        else:
            self._tree.remove_between(start, stop)

    def _prepare(self, added: int, longest_bytes: int, limits: EncodingLimits) -> None:
        """Become a tree if a listpack may not take these."""
        if self._tree is None and added:
            length = self.length()
            if not _is_small(length + added, longest_bytes, limits):
                tree = ScoreTree()
                if length:
                    tree.insert_run(self.members(0, length), self.scores(0, length))
                    self.clear()
                self._tree = tree

    def _insert(self, member: bytes, score: float) -> None:
        if self._tree is not None:
            self._tree.insert(member, score)
            return
        at = self.end() if self._goes_last(score, member) else self.first()
        while at < self.end() and self._is_before(at, score, member):
            at = self.skip(at, 2)
        insert_entry(self, at, member, score)

    def _delete(self, member: bytes, score: float) -> bool:
        """The entry with this score, or with any for NaN."""
        if self._tree is not None:
            place = self._tree.find(member, score)
            return place >= 0 and self._tree.remove(place, 1) > 0
        at = self.find(member, self.first(), 2)
        if at and not math.isnan(score) and score_at(self, self.next(at)) != score:
            at = self.find(member, self.skip(at, 2), 2)
        if at:
            self.delete(at, 2)
        return at > 0

    def _is_before(self, at: int, score: float, member: bytes) -> bool:
        found = score_at(self, self.next(at))
        return found < score or (not found > score and self.compare(at, member) < 0)

    def _goes_last(self, score: float, member: bytes) -> bool:
        return self.count() == 0 or self._is_before(self.skip(self.end(), -2), score, member)

    def _longest_bytes(self) -> int:
        longest_bytes, at = 0, self.first()
        while at < self.end():
            size = len(self.item(at)) if self.holds_integer(at) else self.string_bytes(at)
            longest_bytes, at = max(longest_bytes, size), self.skip(at, 2)
        return longest_bytes


class Cursor:
    """Goes through a span of ranks, while the sorted set does not change. `advance` comes first."""

    __slots__ = ("_at", "_leaf", "_rank", "_step", "_zset", "remaining")
    _leaf: Node | None

    def open(self, zset: SortedSet, start: int, stop: int, reverse: bool) -> None:
        self._zset = zset
        self._step = -1 if reverse else 1
        self._rank = stop if reverse else start - 1
        self.remaining = stop - start
        self._leaf = None
        self._at = 0  # a slot of the leaf, or an offset in the listpack

    def advance(self) -> bool:
        if self.remaining <= 0:
            return False
        self.remaining -= 1
        self._rank += self._step
        tree = self._zset._tree
        if tree is None:
            if self._at:
                self._at = self._zset.skip(self._at, 2 * self._step)
            else:
                self._at = self._zset.seek(2 * self._rank)
            return True
        self._at += self._step
        if self._leaf is None or not 0 <= self._at < self._leaf.count:
            place = tree.place_of(self._rank)
            self._leaf, self._at = tree.leaf(place), slot_of(place)
        return True

    def member(self) -> bytes:
        return self._zset.item(self._at) if self._leaf is None else self._leaf.member(self._at)

    def score(self) -> float:
        if self._leaf is None:
            return score_at(self._zset, self._zset.next(self._at))
        return self._leaf.score(self._at)

    def is_before(self, member: bytes) -> bool:
        if self._leaf is None:
            return self._zset.compare(self._at, member) < 0
        return self._leaf.compare_member(self._at, member) < 0

    def reply_member(self, buffer: Buffer) -> None:
        if self._leaf is None:
            self._zset.reply(buffer, self._at, 1)
        else:
            self._leaf.reply_member(buffer, self._at)


def sorted_set_of(members: list[bytes], scores: list[float], limits: EncodingLimits) -> SortedSet:
    """Different members, in any order."""
    zset = SortedSet()
    members, scores = sort_entries(members, scores)
    zset.add_sorted(members, scores, limits)
    return zset


def sort_entries(members: list[bytes], scores: list[float]) -> tuple[list[bytes], list[float]]:
    """By score, and then by member. Two sorts of plain keys are much faster than one of pairs."""
    order = sorted(range(len(scores)), key=scores.__getitem__)
    first = 0
    for stop in range(1, len(order) + 1):
        if stop == len(order) or scores[order[stop]] != scores[order[first]]:
            if stop - first > 1:
                order[first:stop] = sorted(order[first:stop], key=members.__getitem__)
            first = stop
    return [members[index] for index in order], [scores[index] for index in order]


def _is_small(length: int, longest_bytes: int, limits: EncodingLimits) -> bool:
    return (
        length <= min(limits.zset_max_listpack_entries, _MAX_LISTPACK_ENTRIES)
        and longest_bytes <= limits.zset_max_listpack_value
        and longest_bytes < _LONG_BYTES
    )


def _pieces_of(leaves: Iterable[Node]) -> Iterator[Piece]:
    piece = Listpack()
    for leaf in leaves:
        yield from _pack(leaf, piece)
    if piece.count():
        yield piece.to_bytes()


def _pack(leaf: Node, piece: Listpack) -> list[Piece]:
    """Add its entries to an open piece. Returns the pieces that are finished."""
    finished: list[Piece] = []
    for slot in range(leaf.count):
        member = leaf.member(slot)
        if piece.count() and piece.size + len(member) > _PIECE_BYTES:
            finished.append(piece.to_bytes())
            piece.clear()
        if len(member) >= _LONG_BYTES:
            finished.append((member, leaf.score(slot)))
        else:
            insert_entry(piece, piece.end(), member, leaf.score(slot))
    return finished
