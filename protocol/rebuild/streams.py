# cython: annotation_typing=False
"""The commands for a stream.

Entries go as XADDs, so that each server packs them in its own way. What no plain command can say
goes first, as the RESTORE of a stream without entries: that there is a stream, a pending entry
that has been deleted, and counters that do not add up.
"""

from collections.abc import Iterator
from typing import Any

from protocol.memory.integers import to_text
from protocol.pieces import (
    STREAM_GROUP,
    STREAM_NODE,
    STREAM_PENDING,
    STREAM_STATE,
    Collection,
    Pieces,
    open_listpack,
)
from protocol.rdb import dump_value
from protocol.records import STREAM
from protocol.streams.ids import format_id, pack_id, read_id, unpack_id
from protocol.streams.node import NodeCursor
from protocol.streams.pending import ROW_BYTES, delivered_ms_at, deliveries_at, owner_at

Commands = Iterator[list[bytes]]


def stream_commands(key: bytes, stream: Collection, redis_6: bool) -> Commands:
    """An empty command stands for a stretch of work without output."""
    plan = _Plan(stream)
    for _ in plan.survey():
        yield []
    lacks_xsetid = plan.max_deleted_id > plan.last_id  # Valkey would refuse that command.
    # In the second case the XADDs alone would count more entries than were ever added.
    if plan.length == 0 or (lacks_xsetid and plan.count_before() < 0):
        yield [b"RESTORE", key, b"0", dump_value(STREAM, stream, redis_6=redis_6)]
        return
    if is_restored := lacks_xsetid or not plan.groups_are_plain:
        yield [b"RESTORE", key, b"0", dump_value(STREAM, plan.skeleton(), redis_6=redis_6)]
    piece: Any
    for piece in stream.pieces():
        if piece[0] == STREAM_NODE:
            yield from _entry_commands(key, piece[1], piece[2])
        elif piece[0] == STREAM_STATE:
            yield from plan.state_commands(key, redis_6)
        elif piece[0] == STREAM_GROUP:
            group, entries = piece, _Entries(stream)
            if not is_restored:
                yield from _group_commands(key, group, redis_6)
        else:
            yield from _claim_commands(key, group, piece[1], entries)


class _Plan:
    def __init__(self, stream: Collection) -> None:
        self.length = len(stream)
        self.top_id = self.last_id = self.max_deleted_id = self.entries_added = 0
        self.groups_are_plain = True
        self._stream = stream
        self._groups: list[tuple[Any, list[bytes]]] = []  # each with the rows of deleted entries

    def survey(self) -> Iterator[None]:
        piece: Any
        last_node = None
        for count, piece in enumerate(self._stream.pieces(), 1):
            if piece[0] == STREAM_NODE:
                last_node = piece
            elif piece[0] == STREAM_STATE:
                self.last_id, self.max_deleted_id = unpack_id(piece[1]), unpack_id(piece[2])
                self.entries_added = piece[3]
            elif piece[0] == STREAM_GROUP:
                entries = _Entries(self._stream)
                self._groups.append((piece, []))
                self.groups_are_plain &= piece[3] <= self.entries_added
            elif deleted := entries.rows_of_deleted(piece[1]):
                self._groups[-1][1].append(deleted)
                self.groups_are_plain = False
            if count % 1000 == 0:
                yield
        if last_node is not None:
            cursor = _cursor_on(last_node[1], last_node[2])
            cursor.go_to_end()
            cursor.previous_live()
            self.top_id = cursor.id

    def count_before(self) -> int:
        """What `entries_added` must be before the XADDs, if nothing sets it after them."""
        return self.entries_added - self.length - (self.top_id < self.last_id)

    def skeleton(self) -> Collection:
        added = self.count_before() if self.max_deleted_id > self.last_id else self.entries_added
        pieces: list[Any] = [(STREAM_STATE, pack_id(0), pack_id(self.max_deleted_id), added)]
        for (_, name, last_id, entries_read, _, consumers), deleted in self._groups:
            count = sum(map(len, deleted)) // ROW_BYTES
            pieces.append((STREAM_GROUP, name, last_id, entries_read, count, consumers))
            pieces += [(STREAM_PENDING, rows) for rows in deleted]
        return Pieces(STREAM, pieces)

    def state_commands(self, key: bytes, redis_6: bool) -> list[list[bytes]]:
        last_id = format_id(self.last_id)
        if self.max_deleted_id <= self.last_id:
            counters = [b"ENTRIESADDED", to_text(self.entries_added)]
            counters += b"MAXDELETEDID", format_id(self.max_deleted_id)
            return [[b"XSETID", key, last_id, *([] if redis_6 else counters)]]
        if self.top_id < self.last_id:
            return [[b"XADD", key, last_id, b"", b""], [b"XDEL", key, last_id]]
        return []


class _Entries:
    """Says which ids have a live entry, if asked in ascending order."""

    def __init__(self, stream: Collection) -> None:
        self._pieces: Iterator[Any] = iter(stream.pieces())
        self._next_piece: Any = next(self._pieces)
        self._cursor = NodeCursor()
        self._has_entry = False

    def contains(self, entry_id: int) -> bool:
        piece = None
        while self._next_piece[0] == STREAM_NODE and unpack_id(self._next_piece[1]) <= entry_id:
            piece, self._next_piece = self._next_piece, next(self._pieces)
        if piece is not None:
            self._cursor = _cursor_on(piece[1], piece[2])
            self._has_entry = self._cursor.next_live()
        while self._has_entry and self._cursor.id < entry_id:
            self._has_entry = self._cursor.next_live()
        return self._has_entry and self._cursor.id == entry_id

    def rows_of_deleted(self, data: bytes) -> bytes:
        rows, deleted = open_listpack(data), []
        for at in range(0, rows.size, ROW_BYTES):
            if not self.contains(read_id(rows, at)):
                deleted.append(rows.read(at, ROW_BYTES))
        return b"".join(deleted)


def _cursor_on(base_id: bytes, node: bytes) -> NodeCursor:
    cursor = NodeCursor()
    cursor.open(open_listpack(node), unpack_id(base_id))
    return cursor


def _entry_commands(key: bytes, base_id: bytes, node: bytes) -> list[list[bytes]]:
    cursor, commands = _cursor_on(base_id, node), []
    while cursor.next_live():
        commands.append([b"XADD", key, format_id(cursor.id), *cursor.pairs()])
    return commands


def _group_commands(key: bytes, group: tuple[Any, ...], redis_6: bool) -> Commands:
    _, name, last_id, entries_read, _, consumers = group
    counter = [] if redis_6 else [b"ENTRIESREAD", to_text(entries_read)]
    yield [b"XGROUP", b"CREATE", key, name, format_id(unpack_id(last_id)), *counter]
    for consumer_name, _ in consumers:
        yield [b"XGROUP", b"CREATECONSUMER", key, name, consumer_name]


def _claim_commands(
    key: bytes, group: tuple[Any, ...], data: bytes, entries: _Entries
) -> list[list[bytes]]:
    rows, commands = open_listpack(data), []
    for at in range(0, rows.size, ROW_BYTES):
        if entries.contains(read_id(rows, at)):
            owner, ids = group[5][owner_at(rows, at)][0], [format_id(read_id(rows, at))]
            delivered_ms, deliveries = delivered_ms_at(rows, at), deliveries_at(rows, at)
            commands.append(claim_command(key, group[1], owner, ids, delivered_ms, deliveries))
    return commands


def claim_command(
    key: bytes, group: bytes, consumer: bytes, ids: list[bytes], delivered_ms: int, deliveries: int
) -> list[bytes]:
    """Makes live entries pending, in just this state."""
    return [
        *(b"XCLAIM", key, group, consumer, b"0", *ids),
        *(b"TIME", to_text(delivered_ms), b"RETRYCOUNT", to_text(deliveries), b"FORCE", b"JUSTID"),
    ]
