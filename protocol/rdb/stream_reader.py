# cython: annotation_typing=False
"""Streams, with their groups and consumers, in the encodings of Redis 5 to 8.8."""

from collections.abc import Iterator
from typing import Final

from protocol.memory.listpack import Listpack
from protocol.numbers import INT64_MAX
from protocol.pieces import STREAM_GROUP, STREAM_NODE, STREAM_PENDING, STREAM_STATE, Piece
from protocol.rdb import format as rdb
from protocol.rdb.errors import DecodeError, UnsupportedError
from protocol.rdb.listpacks import load_listpack
from protocol.rdb.source import Source
from protocol.streams.ids import ID_BYTES, make_id, pack_id, unpack_id
from protocol.streams.index import IdTable
from protocol.streams.node import NodeCursor, check_node, live_count
from protocol.streams.pending import NO_OWNER, ROW_BYTES, owner_at, write_delivery, write_owner

_OUT_OF_ORDER: Final = "a stream's ids are repeated or out of order"
_PIECE_ROWS: Final = 4096


def read_stream(source: Source, encoding: int, scratch: Listpack) -> Iterator[Piece]:
    reader = _StreamReader(source, encoding, scratch)
    for _ in range(source.count()):
        if (node := reader.read_node()) is not None:
            yield node
    yield reader.read_state()
    names = set()
    for _ in range(source.count()):
        name = source.string()
        if name in names:
            raise DecodeError("a stream holds a group twice")
        names.add(name)
        # A row's owner is named only after all rows, so one group's rows are held together.
        pending = IdTable(ROW_BYTES, _PIECE_ROWS)
        yield reader.read_group(name, pending)
        while pending.block_count:
            yield STREAM_PENDING, pending.block(0).to_bytes()
            pending.remove_blocks(0, 1)
    if encoding >= rdb.TYPE_STREAM_LISTPACKS_4:
        _read_producers(source)


def _read_producers(source: Source) -> None:
    """Without a producer, their two limits and two counters have no effect."""
    source.number()
    source.number()
    for _ in range(source.count()):
        source.string()
        if source.count():
            raise UnsupportedError(
                "a stream with idempotent producers (XADD IDMP), which aofd does not support"
            )
    source.number()
    source.number()


class _StreamReader:
    def __init__(self, source: Source, encoding: int, scratch: Listpack) -> None:
        self._source = source
        self._encoding = encoding
        self._node = scratch
        self._cursor = NodeCursor()
        self._length = self._first_id = self._top_id = self._last_id = 0

    def read_node(self) -> Piece | None:
        """None for a node without a live entry."""
        raw_id, node, cursor = self._source.string(), self._node, self._cursor
        if len(raw_id) != ID_BYTES:
            raise DecodeError("a stream's node has no id")
        load_listpack(node, self._source.string())
        try:
            check_node(node)
        except ValueError as error:
            raise DecodeError(str(error)) from None
        if live_count(node) == 0:
            return None
        base_id = unpack_id(raw_id)
        if self._length and base_id <= self._top_id:
            raise DecodeError(_OUT_OF_ORDER)
        cursor.open(node, base_id)
        while cursor.next_live():
            if cursor.id <= self._top_id or cursor.id < base_id:
                raise DecodeError(_OUT_OF_ORDER)
            if self._length == 0:
                self._first_id = cursor.id
            self._top_id = cursor.id
            self._length += 1
        return STREAM_NODE, raw_id, node.to_bytes()

    def read_state(self) -> Piece:
        source, length = self._source, self._length
        # Old servers could miscount, and later ones carry the count on unchecked.
        is_miscounted = source.number() != length
        source.wrong_stream_lengths += is_miscounted
        self._last_id = self._read_id()
        if self._top_id > self._last_id:
            raise DecodeError(_OUT_OF_ORDER)
        max_deleted_id, entries_added = 0, length
        if self._encoding != rdb.TYPE_STREAM_LISTPACKS:
            self._read_id()  # the first id, which the entries say too
            max_deleted_id = self._read_id()
            entries_added = source.number()
        if entries_added < length or entries_added > INT64_MAX:
            if not is_miscounted:
                raise DecodeError("a stream's count of added entries is wrong")
            entries_added = length  # Redis 7 began this counter at the stated length.
        return STREAM_STATE, pack_id(self._last_id), pack_id(max_deleted_id), entries_added

    def read_group(self, name: bytes, pending: IdTable) -> Piece:
        source, last_id = self._source, self._read_id()
        if self._encoding == rdb.TYPE_STREAM_LISTPACKS:
            entries_read = self._estimate_entries_read(last_id)
        else:
            stated = source.number()
            entries_read = -1
            if stated <= INT64_MAX:
                entries_read = stated
        for _ in range(source.count()):
            self._read_pending(pending)
        consumers: dict[bytes, int] = {}
        unowned = pending.row_count
        for owner in range(source.count()):
            consumer_name = source.string()
            if consumer_name in consumers:
                raise DecodeError("a stream's group holds a consumer twice")
            consumers[consumer_name] = source.integer(8)
            if self._encoding >= rdb.TYPE_STREAM_LISTPACKS_3:
                source.take(8)  # the time of last activity, which Redis 7.0's commands do not show
            unowned -= self._read_owned(pending, owner)
        if self._encoding >= rdb.TYPE_STREAM_LISTPACKS_5 and source.count():
            raise UnsupportedError(
                "a stream with entries that XNACK has released, which aofd does not support"
            )
        if unowned:
            raise DecodeError("a stream's pending entry has no consumer")
        seen = list(consumers.items())
        return STREAM_GROUP, name, pack_id(last_id), entries_read, pending.row_count, seen

    def _read_id(self) -> int:
        time_ms = self._source.number()
        return make_id(time_ms, self._source.number())

    def _estimate_entries_read(self, read_id: int) -> int:
        """Before Redis 7 nobody counted, but at either end of the stream the count is plain."""
        if self._length == 0 or read_id < self._first_id:
            return 0
        if read_id == self._last_id:
            return self._length
        return 1 if read_id == self._first_id else -1

    def _read_pending(self, pending: IdTable) -> None:
        if not pending.insert(unpack_id(self._source.take(ID_BYTES))):
            raise DecodeError("a stream's group holds a pending entry twice")
        delivered_ms = self._source.integer(8)
        deliveries = self._source.number()
        write_delivery(pending.page, pending.at, delivered_ms, min(deliveries, INT64_MAX))
        write_owner(pending.page, pending.at, NO_OWNER)

    def _read_owned(self, pending: IdTable, owner: int) -> int:
        count = self._source.count()
        for _ in range(count):
            found = pending.find(unpack_id(self._source.take(ID_BYTES)))
            if not found or owner_at(pending.page, pending.at) != NO_OWNER:
                raise DecodeError("a stream's consumer owns an entry that its group does not")
            write_owner(pending.page, pending.at, owner)
        return count
