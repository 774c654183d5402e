# cython: annotation_typing=False
"""The keyspace as records, and back."""

from collections.abc import Iterator, Sequence
from io import BytesIO
from typing import Any, Final

from coordinator.datatypes.values import KINDS, TYPES
from coordinator.db.keyspace import Database, Keyspace
from coordinator.db.prefetch import prefetch_records
from protocol.pieces import Piece
from protocol.records import STRING, Record, Section, Snapshot
from protocol.words import quote

_BATCH_BYTES: Final = 256 * 1024
# A guess at a key's or an element's size, to bound a batch without measuring each.
_ELEMENT_BYTES: Final = 64


def snapshot_of(keyspace: Keyspace, libraries: list[bytes]) -> Snapshot:
    """Reads the keyspace as it is consumed: in a forked child, or with the loop stopped."""
    sections = [
        Section(db.index, db.values.size, db.values.deadline_count, _Batches(db))
        for db in keyspace.databases
        if db.values.size
    ]
    has_field_deadlines = any(db.values.expiring_hashes.count() for db in keyspace.databases)
    return Snapshot(libraries, sections, has_field_deadlines)


class _Batches:
    def __init__(self, db: Database) -> None:
        self._db = db

    def __iter__(self) -> Iterator[list[Record]]:
        batch: list[Record] = []
        size_bytes = 0
        for rows in self._db.values.batches():
            size_bytes += _add_records(batch, rows)
            if size_bytes >= _BATCH_BYTES:
                yield batch
                batch, size_bytes = [], 0
        if batch:
            yield batch


def _add_records(batch: list[Record], rows: Any) -> int:
    """Returns a guess at their size."""
    size_bytes = 0
    for key, value, deadline_ms in rows:
        if type(value) is bytes:
            batch.append((STRING, key, value, deadline_ms))
            size_bytes += _ELEMENT_BYTES + len(value)
        else:
            batch.append((KINDS[type(value)], key, value, deadline_ms))
            size_bytes += _ELEMENT_BYTES * (1 + len(value))
    return size_bytes


class Restorer:
    """Stores what an `RdbReader` gives. Raises ValueError for a key or member that comes twice."""

    def __init__(self) -> None:
        self._unfinished: Any = None  # a large key, between its batches
        self._strings: dict[int, BytesIO] = {}  # huge ones, by their position in an element

    def add_slice(self, position: int, offset: int, data: bytes) -> None:
        if offset == 0:
            self._strings[position] = BytesIO()
        self._strings[position].write(data)

    def store(self, db: Database, records: Sequence[Record], continues: bool) -> None:
        prefetched_to = 0
        for index, (kind, key, value, deadline_ms) in enumerate(records):
            if index == prefetched_to:
                prefetched_to += prefetch_records(db.values, records, index)
            if kind != STRING:
                value = self._collection(db, kind, key, value)
            elif value is None:
                value = self._take_string(0)
            if continues:
                self._unfinished = value
            elif not db.load(key, value, deadline_ms):
                raise ValueError(f"the key {quote(key)} is in it twice")

    def _collection(self, db: Database, kind: int, key: bytes, pieces: Sequence[Piece]) -> Any:
        value = TYPES[kind]() if self._unfinished is None else self._unfinished
        self._unfinished = None
        try:
            for piece in pieces:
                if type(piece) is tuple and None in piece:
                    piece = self._completed(piece)
                value.add_piece(piece, db.limits)
        except ValueError as error:
            raise ValueError(f"key {quote(key)}: {error}") from None
        return value

    def _completed(self, element: tuple[Any, ...]) -> Piece:
        return tuple(
            [self._take_string(at) if item is None else item for at, item in enumerate(element)]
        )

    def _take_string(self, position: int) -> bytes:
        return self._strings.pop(position).getvalue()  # which shares the bytes, and copies none
