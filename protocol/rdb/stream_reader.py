"""Streams, with their groups and consumers, in the three encodings of Redis 5, 7.0 and 7.2."""

from itertools import pairwise

from protocol.numbers import parse_int
from protocol.rdb import format as rdb
from protocol.rdb.errors import DecodeError
from protocol.rdb.listpack import decode_listpack
from protocol.rdb.source import Source
from protocol.records import (
    ConsumerRecord,
    GroupRecord,
    PendingRecord,
    StreamEntry,
    StreamId,
    StreamRecord,
)


def read_stream(source: Source, encoding: int) -> StreamRecord:
    nodes = [node for _ in range(source.count()) if (node := _read_node(source))]
    ids = [entry_id for node in nodes for entry_id, _ in node]
    # Old servers could miscount, and later ones carry the count on without a look at the entries.
    is_miscounted = source.number() != len(ids)
    source.wrong_stream_lengths += is_miscounted
    last_id = _read_id(source)
    if any(left >= right for left, right in pairwise([(0, 0), *ids])) or ids[-1:] > [last_id]:
        raise DecodeError("a stream's ids are repeated or out of order")
    max_deleted_id, entries_added = (0, 0), len(ids)
    if encoding != rdb.TYPE_STREAM_1:
        _read_id(source)  # the first id, which the entries say too
        max_deleted_id, entries_added = _read_id(source), source.number()
    if is_miscounted and not len(ids) <= entries_added < 2**63:
        entries_added = len(ids)  # Redis 7 began this counter at the stated length.
    if not len(ids) <= entries_added < 2**63:
        raise DecodeError("a stream's count of added entries is wrong")
    groups = [_read_group(source, encoding, ids, last_id) for _ in range(source.count())]
    if len({group.name for group in groups}) != len(groups):
        raise DecodeError("a stream holds a group twice")
    return StreamRecord(nodes, last_id, max_deleted_id, entries_added, groups)


def _read_id(source: Source) -> StreamId:
    return source.number(), source.number()


def _raw_id(raw: bytes) -> StreamId:
    if len(raw) != rdb.RAW_STREAM_ID.size:
        raise DecodeError("a stream's node has no id")
    time_ms, sequence = rdb.RAW_STREAM_ID.unpack(raw)
    return time_ms, sequence


class _NodeItems:
    """A walk over the items of one node's listpack."""

    def __init__(self, items: list[bytes]) -> None:
        self._items = items
        self.at = 0

    def more(self) -> bool:
        return self.at < len(self._items)

    def take(self, count: int) -> list[bytes]:
        if not 0 <= count <= len(self._items) - self.at:
            raise DecodeError("an entry runs past the end of its stream node")
        self.at += count
        return self._items[self.at - count : self.at]

    def integers(self, count: int) -> list[int]:
        numbers = [number for item in self.take(count) if (number := parse_int(item)) is not None]
        if len(numbers) != count:
            raise DecodeError("a stream node has text where a number belongs")
        return numbers


def _read_node(source: Source) -> list[StreamEntry]:
    base_ms, base_sequence = _raw_id(source.string())
    items = _NodeItems(decode_listpack(source.string()))
    live_count, deleted_count, field_count = items.integers(3)
    shared_fields = items.take(field_count)
    if items.integers(1) != [0]:
        raise DecodeError("a stream node's header has no end")
    entries: list[StreamEntry] = []
    while items.more():
        start = items.at
        flags, added_ms, added_sequence = items.integers(3)
        if flags & rdb.ENTRY_SAME_FIELDS:
            pairs = shared_fields * 2
            pairs[::2], pairs[1::2] = shared_fields, items.take(field_count)
        else:
            pairs = items.take(2 * items.integers(1)[0])
        if not pairs or [items.at - start] != items.integers(1):
            raise DecodeError("a stream entry's count of items is wrong")
        if flags & rdb.ENTRY_DELETED:
            deleted_count -= 1
        else:
            entry_id = (base_ms + added_ms) % 2**64, (base_sequence + added_sequence) % 2**64
            entries.append((entry_id, pairs))
    if len(entries) != live_count or deleted_count:
        raise DecodeError("a stream node's count of entries is wrong")
    return entries


def _read_group(
    source: Source, encoding: int, ids: list[StreamId], stream_last_id: StreamId
) -> GroupRecord:
    name, last_id = source.string(), _read_id(source)
    if encoding == rdb.TYPE_STREAM_1:
        entries_read = _estimate_entries_read(last_id, ids, stream_last_id)
    else:
        entries_read = source.number()
        if entries_read >= 2**63:
            entries_read = -1
    pending = [_read_pending(source) for _ in range(source.count())]
    unowned = {entry.id: entry for entry in pending}
    if len(unowned) != len(pending):
        raise DecodeError("a stream's group holds a pending entry twice")
    consumers = [_read_consumer(source, encoding, unowned) for _ in range(source.count())]
    if len({consumer.name for consumer in consumers}) != len(consumers):
        raise DecodeError("a stream's group holds a consumer twice")
    if unowned:
        raise DecodeError("a stream's pending entry has no consumer")
    return GroupRecord(name, last_id, entries_read, consumers)


def _estimate_entries_read(read_id: StreamId, ids: list[StreamId], last_id: StreamId) -> int:
    """Before Redis 7 nobody counted, but at either end of the stream the count is plain."""
    if not ids or read_id < ids[0]:
        return 0
    if read_id == last_id:
        return len(ids)
    return 1 if read_id == ids[0] else -1


def _read_pending(source: Source) -> PendingRecord:
    entry_id = _raw_id(source.take(rdb.RAW_STREAM_ID.size))
    return PendingRecord(entry_id, source.signed(8), source.number())


def _read_consumer(
    source: Source, encoding: int, unowned: dict[StreamId, PendingRecord]
) -> ConsumerRecord:
    name, seen_ms = source.string(), source.signed(8)
    if encoding == rdb.TYPE_STREAM_3:
        source.take(8)  # the time of last activity, which Redis 7.0's commands do not show
    ids = sorted(_raw_id(source.take(rdb.RAW_STREAM_ID.size)) for _ in range(source.count()))
    try:
        return ConsumerRecord(name, seen_ms, [unowned.pop(entry_id) for entry_id in ids])
    except KeyError:
        raise DecodeError("a stream's consumer owns an entry that its group does not") from None
