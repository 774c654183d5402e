# cython: annotation_typing=False, cdivision=True
"""The value of a hash: fields and values in turn in one listpack, or a table."""

from collections.abc import Iterable, Iterator

from coordinator.datatypes.packing import (
    ListpackOrTable,
    all_fit,
    pieces_of,
    read_piece,
    table_pieces,
)
from coordinator.datatypes.table import Table, random_index
from protocol.buffer import Buffer
from protocol.memory.limits import EncodingLimits
from protocol.pieces import PIECE_BYTES, Piece


class Hash(ListpackOrTable):
    """A change that fails for lack of memory leaves the fields as they were."""

    __slots__ = ()

    def __iter__(self) -> Iterator[bytes]:
        return iter(self.items()[::2] if self.table is None else self.table)

    def length(self) -> int:
        return self.count() // 2 if self.table is None else self.table.size

    def encoding(self) -> bytes:
        return b"listpack" if self.table is None else b"hashtable"

    def get(self, field: bytes) -> bytes | None:
        if self.table is not None:
            value: bytes | None = self.table.get(field)
            return value
        at = self.find(field, self.first(), 2)
        return self.item(self.next(at)) if at else None

    def put(self, field: bytes, value: bytes, limits: EncodingLimits) -> bytes | None:
        """Returns the value that the field had."""
        if self.table is None:
            at = self.find(field, self.first(), 2)
            if (
                max(len(field), len(value)) <= limits.hash_max_listpack_value
                and self.length() + (at == 0) <= limits.hash_max_listpack_entries
                and self.has_room(len(field) + len(value))
            ):
                return self._put_packed(at, field, value)
            self._become_table()
        assert self.table is not None
        old: bytes | None = self.table.get(field)
        self.table.put(field, value)
        return old

    def remove(self, field: bytes) -> bool:
        if self.table is not None:
            return self.table.remove(field)
        at = self.find(field, self.first(), 2)
        if at:
            self.delete(at, 2)
        return at != 0

    def random_key(self) -> bytes:
        if self.table is not None:
            return self.table.random_key()
        return self.item(self.seek(2 * random_index(self.length())))

    def scan(self, cursor: int, count: int) -> tuple[int, list[bytes]]:
        """As `Table.scan`, with its value after each field. A listpack comes whole."""
        if self.table is None:
            return 0, self.items()
        cursor, fields = self.table.scan(cursor, count)
        items = []
        for field in fields:
            items.append(field)
            items.append(self.table.get(field))
        return cursor, items

    def reply_all(self, buffer: Buffer, fields: bool, values: bool) -> None:
        """Add the fields, the values or both in turn, as bulk strings."""
        if self.table is not None:
            self.table.reply(buffer, fields, values)
            return
        at = self.first()
        if fields and values:
            self.reply(buffer, at, self.count())
            return
        while at < self.end():
            at = self.reply(buffer, at, 1) if fields else self.next(at)
            at = self.reply(buffer, at, 1) if values else self.next(at)

    def pieces(self) -> Iterable[Piece]:
        if self.table is not None:
            return table_pieces(self.table, 2)
        if self.size <= PIECE_BYTES and self.count():
            return [self.to_bytes()]
        return pieces_of(self.items(), 2)

    def add_piece(self, piece: Piece, limits: EncodingLimits) -> None:
        """Raises ValueError for a bad piece, or a field that an earlier one had."""
        if isinstance(piece, tuple):
            items = list(piece)
        else:
            listpack = read_piece(piece)
            if listpack.count() % 2:
                raise ValueError("a hash has a field without a value")
            if listpack.count() // 2 > limits.hash_max_listpack_entries or not all_fit(
                listpack, limits.hash_max_listpack_value
            ):
                self._become_table()
            elif self.table is None and self.count() == 0:
                self.swap(listpack)
                return
            items = listpack.items()
        for at in range(0, len(items), 2):
            if self.table is None:
                is_new = self.put(items[at], items[at + 1], limits) is None
            else:
                is_new = self.table.put(items[at], items[at + 1])
            if not is_new:
                raise ValueError("a hash has a field twice")

    def _put_packed(self, at: int, field: bytes, value: bytes) -> bytes | None:
        if not at:
            self.insert_pair(self.end(), field, value)
            return None
        at = self.next(at)
        old = self.item(at)
        self.replace(at, value)
        return old

    def _become_table(self) -> None:
        if self.table is None:
            table, items = Table(), self.items()
            for at in range(0, len(items), 2):
                table.put(items[at], items[at + 1])
            self.adopt(table)
