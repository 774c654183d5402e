# cython: annotation_typing=False, cdivision=True
"""The value of a hash: fields and values in turn in one listpack, or a table."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Final

from coordinator.datatypes.packing import (
    ListpackOrTable,
    all_fit,
    pieces_of,
    read_piece,
    table_pieces,
)
from coordinator.datatypes.sorted_set import SortedSet
from coordinator.datatypes.table import Table, random_index
from protocol import records
from protocol.buffer import Buffer
from protocol.memory.limits import EncodingLimits
from protocol.memory.value import Value
from protocol.pieces import PIECE_BYTES, Piece, has_deadline

NO_DEADLINE: Final = records.NO_DEADLINE


class Hash(ListpackOrTable):
    """A change that fails for lack of memory leaves the fields as they were.

    `deadlines` has the fields that expire, with their Unix ms as scores, and is never empty. To a
    hash, a field whose time is up is like any other: see `Database.live_fields`.
    """

    __slots__ = ("deadlines",)

    def __init__(self) -> None:
        self.table = None
        self.deadlines: SortedSet | None = None
        self.clear()

    def __iter__(self) -> Iterator[bytes]:
        return iter(self.items()[::2] if self.table is None else self.table)

    def length(self) -> int:
        return self.count() // 2 if self.table is None else self.table.size

    def encoding(self) -> bytes:
        if self.table is not None:
            return b"hashtable"
        return b"listpack" if self.deadlines is None else b"listpackex"

    def is_block(self) -> bool:
        return self.table is None and self.deadlines is None

    def memory_bytes(self) -> int:
        size_bytes = ListpackOrTable.memory_bytes(self)
        return size_bytes if self.deadlines is None else size_bytes + self.deadlines.memory_bytes()

    def copy(self) -> Value:
        copy: Any = ListpackOrTable.copy(self)
        copy.deadlines = None if self.deadlines is None else self.deadlines.copy()
        return copy  # type: ignore[no-any-return]

    def free_some(self) -> bool:
        if self.deadlines is not None and self.deadlines.free_some():
            return True
        return ListpackOrTable.free_some(self)

    def get(self, field: bytes) -> bytes | None:
        if self.table is not None:
            value: bytes | None = self.table.get(field)
            return value
        at = self.find(field, self.first(), 2)
        return self.item(self.next(at)) if at else None

    def put(self, field: bytes, value: bytes, limits: EncodingLimits) -> bytes | None:
        """Returns the value that the field had. Its deadline stays."""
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
        if self.deadlines is not None:
            self.persist(field)
        if self.table is not None:
            return self.table.remove(field)
        at = self.find(field, self.first(), 2)
        if at:
            self.delete(at, 2)
        return at != 0

    def deadline(self, field: bytes) -> int:
        """In Unix ms, or `NO_DEADLINE`."""
        if self.deadlines is None:
            return NO_DEADLINE
        score = self.deadlines.score(field)
        return int(score) if score >= 0 else NO_DEADLINE  # for NaN

    def earliest_deadline(self) -> int:
        return NO_DEADLINE if self.deadlines is None else int(self.deadlines.scores(0, 1)[0])

    def set_deadline(
        self, fields: Sequence[bytes], deadline_ms: int, limits: EncodingLimits
    ) -> None:
        """For at least one field, all of which exist."""
        deadlines = SortedSet() if self.deadlines is None else self.deadlines
        deadlines.put_all(dict.fromkeys(fields, float(deadline_ms)), limits)
        self.deadlines = deadlines

    def persist(self, field: bytes) -> bool:
        """False if it had no deadline."""
        if self.deadlines is None or not self.deadlines.remove(field):
            return False
        if self.deadlines.length() == 0:
            self.deadlines = None
        return True

    def is_due(self, field: bytes, now_ms: int) -> bool:
        return 0 <= self.deadline(field) < now_ms

    def due_count(self, now_ms: int) -> int:
        return 0 if self.deadlines is None else self.deadlines.count_below(now_ms, False)

    def due_fields(self, now_ms: int, at_most: int) -> list[bytes]:
        if self.deadlines is None:
            return []
        return self.deadlines.members(0, min(self.due_count(now_ms), at_most))

    def without_due(self, fields: Iterable[bytes], now_ms: int, limits: EncodingLimits) -> "Hash":
        """A new hash, of those of these fields that are alive."""
        live = Hash()
        for field in fields:
            value = self.get(field)
            if value is not None and not self.is_due(field, now_ms):
                live.put(field, value, limits)
                if self.deadline(field) != NO_DEADLINE:
                    live.set_deadline((field,), self.deadline(field), limits)
        return live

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
        if self.deadlines is not None:
            return self._pieces_with_deadlines()
        if self.table is not None:
            return table_pieces(self.table, 2)
        if self.size <= PIECE_BYTES and self.count():
            return [self.to_bytes()]
        return pieces_of(self.items(), 2)

    def add_piece(self, piece: Piece, limits: EncodingLimits) -> None:
        """Raises ValueError for a bad piece, or a field that an earlier one had."""
        if isinstance(piece, tuple):
            items = list(piece[:2])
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
        if isinstance(piece, tuple) and has_deadline(piece):
            self.set_deadline(piece[:1], piece[2], limits)

    def _pieces_with_deadlines(self) -> Iterator[Piece]:
        for items in [self.items()] if self.table is None else self.table.batches(False):
            start = 0
            for at in range(0, len(items), 2):
                deadline_ms = self.deadline(items[at])
                if deadline_ms != NO_DEADLINE:
                    yield from pieces_of(items[start:at], 2)
                    yield items[at], items[at + 1], deadline_ms
                    start = at + 2
            yield from pieces_of(items[start:], 2)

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
