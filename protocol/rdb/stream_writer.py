# cython: annotation_typing=False
"""A stream's pieces in the encoding of Redis 7.0, or of Redis 5 and 6."""

from typing import Any, Final

from protocol.memory.listpack import Listpack
from protocol.pieces import STREAM_GROUP, STREAM_NODE, STREAM_STATE, Collection
from protocol.rdb.errors import NotPortableError
from protocol.rdb.listpacks import is_portable
from protocol.rdb.sink import Sink
from protocol.streams.ids import ID_BYTES, pack_id, read_id, sequence_of, time_of, unpack_id
from protocol.streams.index import IdList
from protocol.streams.node import NodeCursor, live_count
from protocol.streams.pending import ROW_BYTES, delivered_ms_at, deliveries_at, owner_at

_HELD_PIECES: Final = 8  # A stream with fewer need not make them twice.


class StreamWriter:
    def __init__(self, sink: Sink, with_counters: bool, portable: bool) -> None:
        self._sink = sink
        self._with_counters = with_counters
        self._portable = portable
        self._scratch = Listpack()
        self._node_count = self._group_count = self._length = self._first_id = 0
        # Of the group being written: each consumer's name, time and pending ids.
        self._consumers: list[tuple[bytes, int, IdList]] = []
        self._rows_left = 0

    def write(self, stream: Collection) -> None:
        piece: Any
        self._node_count = self._group_count = self._length = self._first_id = 0
        held: list[Any] = []
        for piece in stream.pieces():
            self._count(piece)
            if len(held) < _HELD_PIECES:
                held.append(piece)
        self._sink.number(self._node_count)
        for piece in held if len(held) < _HELD_PIECES else stream.pieces():
            if piece[0] == STREAM_NODE:
                self._sink.string(piece[1])
                self._sink.listpack(piece[2])
            elif piece[0] == STREAM_STATE:
                self._write_state(piece[1], piece[2], piece[3])
            elif piece[0] == STREAM_GROUP:
                self._write_group(piece)
            else:
                self._write_pending(piece[1])
            self._sink.flush_if_full()

    def _count(self, piece: tuple[Any, ...]) -> None:
        """The file states its counts first."""
        if piece[0] == STREAM_GROUP:
            self._group_count += 1
        elif piece[0] == STREAM_NODE:
            node = self._scratch
            node.assign(piece[2])
            if self._portable and not is_portable(node):
                raise NotPortableError(
                    "a stream has a field or value of a size that Redis 7.0 and later servers "
                    "encode differently"
                )
            if self._node_count == 0:
                cursor = NodeCursor()
                cursor.open(node, unpack_id(piece[1]))
                cursor.next_live()
                self._first_id = cursor.id
            self._node_count += 1
            self._length += live_count(node)
            self._sink.count_progress(node.size)

    def _write_id(self, stream_id: int) -> None:
        self._sink.number(time_of(stream_id))
        self._sink.number(sequence_of(stream_id))

    def _write_state(self, last_id: bytes, max_deleted_id: bytes, entries_added: int) -> None:
        self._sink.number(self._length)
        self._write_id(unpack_id(last_id))
        if self._with_counters:
            self._write_id(self._first_id)
            self._write_id(unpack_id(max_deleted_id))
            self._sink.number(entries_added)
        self._sink.number(self._group_count)

    def _write_group(self, piece: tuple[Any, ...]) -> None:
        _, name, last_id, entries_read, self._rows_left, consumers = piece
        self._sink.string(name)
        self._write_id(unpack_id(last_id))
        if self._with_counters:
            self._sink.number(entries_read % 2**64)
        self._sink.number(self._rows_left)
        self._consumers = [(name, seen_ms, IdList()) for name, seen_ms in consumers]
        if self._rows_left == 0:
            self._write_consumers()

    def _write_pending(self, data: bytes) -> None:
        sink, rows = self._sink, self._scratch
        rows.assign(data)
        for row in range(rows.size // ROW_BYTES):
            at = row * ROW_BYTES
            sink.raw(rows.read(at, ID_BYTES))
            sink.integer(delivered_ms_at(rows, at), 8)
            sink.number(deliveries_at(rows, at))
            owned = self._consumers[owner_at(rows, at)][2]
            owned.append(read_id(rows, at))
            self._rows_left -= 1
        if self._rows_left == 0:
            self._write_consumers()

    def _write_consumers(self) -> None:
        sink = self._sink
        sink.number(len(self._consumers))
        for name, seen_ms, owned in self._consumers:
            sink.string(name)
            sink.integer(seen_ms, 8)
            sink.number(owned.count)
            for index in range(owned.count):
                sink.raw(pack_id(owned.get(index)))
                sink.flush_if_full()
        self._consumers = []
