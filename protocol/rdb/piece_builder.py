# cython: annotation_typing=False
"""Makes checked pieces of a list, set, hash or sorted set from elements that are not trusted."""

from typing import Any, Final

from protocol.memory import integers
from protocol.memory.block import Block
from protocol.memory.listpack import Listpack
from protocol.memory.scores import score_at, write_score
from protocol.pieces import LONG_ITEM_BYTES, PIECE_BYTES, Piece
from protocol.rdb.errors import DecodeError, UnsupportedError
from protocol.rdb.listpacks import has_repeats
from protocol.records import HASH, LIST, MAX_FIELD_DEADLINE_MS, NO_DEADLINE, SET, SORTED_SET

_REPEATED: Final = {
    SET: "a set holds a member twice",
    HASH: "a hash holds a field twice",
    SORTED_SET: "a sorted set holds a member twice",
}

_OVERHEAD_BYTES: Final = 32  # at most, for the encodings of one element and the listpack's end


class PieceBuilder:
    """An item may be None, in place of a huge string that travels by itself."""

    def __init__(self) -> None:
        self._pieces: list[Piece] = []
        self._kind, self._stride = LIST, 1
        self._open = Listpack()  # written up to `_at`, and with room to spare
        self._slots = Block()
        self._at, self._count = self._open.first(), 0
        self._last_member, self._last_score = b"", 0.0
        self._ascends = True

    def begin(self, kind: int) -> None:
        self._kind, self._stride = kind, 2 if kind in (HASH, SORTED_SET) else 1

    def take(self) -> list[Piece]:
        self._close()
        pieces, self._pieces = self._pieces, []
        return pieces

    def add_listpack(self, listpack: Listpack) -> None:
        """A canonical one, of whole elements that are in order."""
        self._close()
        count = listpack.count() // self._stride
        if count:
            self._refuse_repeats(listpack, count)
            self._pieces.append(listpack.to_bytes())

    def add_item(self, item: Any) -> None:
        if _is_long(item):
            self._add_alone((item,))
        else:
            self._make_room(len(item))
            self._at = self._open.write_item(self._at, item)

    def add_pair(self, field: Any, value: Any) -> None:
        if _is_long(field) or _is_long(value):
            self._add_alone((field, value))
        else:
            self._make_room(len(field) + len(value))
            self._at = self._open.write_item(self._open.write_item(self._at, field), value)

    def add_field(self, field: Any, value: Any, deadline_ms: int) -> None:
        if deadline_ms == NO_DEADLINE:
            self.add_pair(field, value)
        elif deadline_ms < 0:
            raise DecodeError("a field's deadline is not a time")
        elif deadline_ms > MAX_FIELD_DEADLINE_MS:
            raise UnsupportedError(
                "a field's deadline is after the year 4199, the last one allowed"
            )
        else:
            self._add_alone((field, value, deadline_ms))

    def add_scored(self, member: Any, score: float) -> None:
        """In any order."""
        if score != score:
            raise DecodeError("a sorted set has a score that is not a number")
        if _is_long(member):
            self._add_alone((member, score))
            return
        self._make_room(len(member))
        if self._count > 1 and not precedes(self._last_score, self._last_member, score, member):
            self._ascends = False
        self._last_member, self._last_score = member, score
        self._at = write_score(self._open, self._open.write_item(self._at, member), score)

    def _add_alone(self, element: tuple[Any, ...]) -> None:
        self._close()
        self._pieces.append(element)

    def _make_room(self, size: int) -> None:
        """For one more element, whose strings have this many bytes."""
        if self._at + size > PIECE_BYTES:
            self._close()
        needed = self._at + size + _OVERHEAD_BYTES
        if needed > self._open.size:
            self._open.splice(self._open.size, 0, 2 * needed - self._open.size)
        self._count += 1

    def _close(self) -> None:
        if self._count == 0:
            return
        listpack, size = self._open, self._at + 1
        self._refuse_repeats(listpack, self._count)
        if not self._ascends:
            self._sort()
        integers.write_signed(listpack.data, 0, 4, size)
        integers.write_signed(listpack.data, 4, 2, self._count * self._stride)
        listpack.data[size - 1] = 0xFF
        self._pieces.append(listpack.read(0, size))
        self._at, self._count, self._ascends = listpack.first(), 0, True

    def _sort(self) -> None:
        listpack, elements = self._open, []
        at = listpack.first()
        while at < self._at:
            score_offset = listpack.next(at)
            elements.append((score_at(listpack, score_offset), listpack.item(at)))
            at = listpack.next(score_offset)
        elements.sort()
        at = listpack.first()
        for score, member in elements:
            at = write_score(listpack, listpack.write_item(at, member), score)

    def _refuse_repeats(self, listpack: Listpack, count: int) -> None:
        if self._kind != LIST and has_repeats(listpack, count, self._stride, self._slots):
            raise DecodeError(_REPEATED[self._kind])


def precedes(score: float, member: bytes, later_score: float, later_member: bytes) -> bool:
    return score < later_score or (score == later_score and member <= later_member)


def _is_long(item: bytes | None) -> bool:
    return item is None or len(item) >= LONG_ITEM_BYTES
