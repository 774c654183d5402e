"""A collection's pieces as plain Python data."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from protocol.memory.scores import score_at
from protocol.pieces import (
    STREAM_GROUP,
    STREAM_NODE,
    STREAM_PENDING,
    STREAM_STATE,
    Collection,
    Piece,
    open_listpack,
)
from protocol.records import HASH, SORTED_SET
from protocol.streams.ids import read_id, unpack_id
from protocol.streams.node import NodeCursor
from protocol.streams.pending import ROW_BYTES, delivered_ms_at, deliveries_at, owner_at


class PendingEntry(NamedTuple):
    id: int
    delivered_ms: int
    deliveries: int


class ConsumerState(NamedTuple):
    name: bytes
    seen_ms: int
    pending: list[PendingEntry]


class GroupState(NamedTuple):
    name: bytes
    last_id: int
    entries_read: int
    consumers: list[ConsumerState]


def elements_of(kind: int, piece: Piece) -> list[Any]:
    """Items, or pairs of a field and its value or of a member and its score. Not for a stream.

    A field's deadline, if it has one, comes third.
    """
    is_pair = kind in (HASH, SORTED_SET)
    if not isinstance(piece, bytes):
        return [tuple(piece) if is_pair else piece[0]]
    listpack = open_listpack(piece)
    items: list[Any] = listpack.items()
    if kind == SORTED_SET:
        at = listpack.next(listpack.first())
        for index in range(1, len(items), 2):
            items[index] = score_at(listpack, at)
            at = listpack.skip(at, 2 if index + 1 < len(items) else 0)
    return list(zip(items[::2], items[1::2], strict=True)) if is_pair else items


def stream_entries(stream: Collection) -> Iterator[tuple[int, list[bytes]]]:
    """Each id, with its fields and values in turn."""
    cursor = NodeCursor()
    for _, base_id, node in _tagged(stream, STREAM_NODE):
        cursor.open(open_listpack(node), unpack_id(base_id))
        while cursor.next_live():
            yield cursor.id, cursor.pairs()


def stream_state(stream: Collection) -> tuple[int, int, int]:
    """The last id, the max deleted id, and how many entries were ever added."""
    _, last_id, max_deleted_id, entries_added = next(_tagged(stream, STREAM_STATE))
    return unpack_id(last_id), unpack_id(max_deleted_id), entries_added


def stream_groups(stream: Collection) -> Iterator[GroupState]:
    rows_left = 0
    for piece in _tagged(stream, STREAM_GROUP, STREAM_PENDING):
        if piece[0] == STREAM_GROUP:
            _, name, last_id, entries_read, rows_left, seen = piece
            consumers = [ConsumerState(consumer, seen_ms, []) for consumer, seen_ms in seen]
            group = GroupState(name, unpack_id(last_id), entries_read, consumers)
        else:
            rows = open_listpack(piece[1])
            for at in range(0, rows.size, ROW_BYTES):
                delivery = delivered_ms_at(rows, at), deliveries_at(rows, at)
                entry = PendingEntry(read_id(rows, at), *delivery)
                consumers[owner_at(rows, at)].pending.append(entry)
                rows_left -= 1
        if rows_left == 0:
            yield group


def _tagged(stream: Collection, *tags: int) -> Iterator[Any]:
    return (piece for piece in stream.pieces() if piece[0] in tags)
