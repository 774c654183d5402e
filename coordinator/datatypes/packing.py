# cython: annotation_typing=False
"""What hashes and sets share between their two forms: one listpack, or a table."""

from collections.abc import Iterator
from typing import Any, Final

from coordinator.datatypes.table import Table
from protocol import pieces
from protocol.memory.listpack import Listpack, item_bytes
from protocol.memory.value import Value
from protocol.pieces import Piece

PIECE_BYTES: Final = pieces.PIECE_BYTES
LONG_ITEM_BYTES: Final = pieces.LONG_ITEM_BYTES
MAX_LISTPACK_BYTES: Final = 2**30  # whatever the directives allow


class ListpackOrTable(Listpack):
    """With a `table`, the block is empty. As in Redis, there is no way back from that."""

    __slots__ = ("table",)

    def __init__(self) -> None:
        self.table: Table | None = None
        self.clear()

    def is_block(self) -> bool:
        return self.table is None

    def memory_bytes(self) -> int:
        own_bytes = Listpack.memory_bytes(self)
        return own_bytes if self.table is None else own_bytes + self.table.memory_bytes()

    def copy(self) -> Value:
        copy: Any = Listpack.copy(self)
        if self.table is not None:
            ListpackOrTable.adopt(copy, self.table.copy())
        return copy  # type: ignore[no-any-return]

    def free_some(self) -> bool:
        return self.table is not None and self.table.free_some()

    def adopt(self, table: Any) -> None:
        """Let a table with the same elements take the block's place."""
        self.table = table
        self.splice(0, self.size, 0)

    def has_room(self, added_bytes: int) -> bool:
        return self.size + added_bytes < MAX_LISTPACK_BYTES


def read_piece(piece: bytes) -> Listpack:
    listpack = Listpack.__new__(Listpack)
    listpack.load(piece)
    return listpack


def all_fit(listpack: Listpack, max_bytes: int) -> bool:
    """Whether no item is longer than that."""
    at = listpack.first()
    while at < listpack.end():
        if not listpack.holds_integer(at):
            if listpack.string_bytes(at) > max_bytes:
                return False
        elif max_bytes < 20 and len(listpack.item(at)) > max_bytes:
            return False
        at = listpack.next(at)
    return True


def table_pieces(table: Table, width: int) -> Iterator[Piece]:
    """Of the keys alone, for a `width` of 1, or with their values, for 2."""
    for items in table.batches(False):
        yield from pieces_of(items if width == 2 else items[::2], width)


def pieces_of(items: list[bytes], width: int) -> list[Piece]:
    """`width` items, one or two, are an element."""
    found: list[Piece] = []
    start = at = size_bytes = 0
    while at < len(items):
        first, last = items[at], items[at + width - 1]
        at += width
        if len(first) >= LONG_ITEM_BYTES or len(last) >= LONG_ITEM_BYTES:
            if size_bytes:
                found.append(_pack(items[start : at - width], size_bytes))
            found.append(tuple(items[at - width : at]))
        else:
            size_bytes += item_bytes(first) + (item_bytes(last) if width == 2 else 0)
            if size_bytes < PIECE_BYTES and at < len(items):
                continue
            found.append(_pack(items[start:at], size_bytes))
        start, size_bytes = at, 0
    return found


def _pack(items: list[bytes], size_bytes: int) -> bytes:
    listpack = Listpack()
    at = listpack.first()
    listpack.make_room(at, 0, size_bytes, len(items))
    for item in items:
        at = listpack.write_item(at, item)
    return listpack.to_bytes()
