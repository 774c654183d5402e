"""A stream's record in the encoding of Redis 7.0, or of Redis 5 and 6."""

from collections.abc import Sequence

from protocol.rdb import format as rdb
from protocol.rdb.listpack import encode_listpack
from protocol.rdb.sink import Sink
from protocol.records import GroupRecord, StreamEntry, StreamId, StreamRecord


def write_stream(sink: Sink, stream: StreamRecord, encoding: int) -> None:
    nodes = [node for node in stream.nodes if node]
    sink.number(len(nodes))
    for node in nodes:
        sink.string(rdb.RAW_STREAM_ID.pack(*node[0][0]))
        sink.string(encode_listpack(_node_items(node)))
    sink.number(sum(map(len, nodes)))
    _write_id(sink, stream.last_id)
    if encoding != rdb.TYPE_STREAM_1:
        _write_id(sink, nodes[0][0][0] if nodes else (0, 0))
        _write_id(sink, stream.max_deleted_id)
        sink.number(stream.entries_added)
    sink.number(len(stream.groups))
    for group in stream.groups:
        _write_group(sink, group, encoding)


def _write_id(sink: Sink, stream_id: StreamId) -> None:
    sink.number(stream_id[0])
    sink.number(stream_id[1])


def _node_items(node: Sequence[StreamEntry]) -> list[bytes | int]:
    (base_ms, base_sequence), first_pairs = node[0]
    shared_fields = first_pairs[::2]
    items: list[bytes | int] = [len(node), 0, len(shared_fields), *shared_fields, 0]
    for (time_ms, sequence), pairs in node:
        start = len(items)
        step = _wrapped(time_ms - base_ms), _wrapped(sequence - base_sequence)
        if pairs[::2] == shared_fields:
            items += rdb.ENTRY_SAME_FIELDS, *step, *pairs[1::2]
        else:
            items += 0, *step, len(pairs) // 2, *pairs
        items.append(len(items) - start)
    return items


def _wrapped(difference: int) -> int:
    """The signed 64-bit number that, added with overflow, has the same effect."""
    return (difference + 2**63) % 2**64 - 2**63


def _write_group(sink: Sink, group: GroupRecord, encoding: int) -> None:
    sink.string(group.name)
    _write_id(sink, group.last_id)
    if encoding != rdb.TYPE_STREAM_1:
        sink.number(group.entries_read % 2**64)
    pending = sorted(entry for consumer in group.consumers for entry in consumer.pending)
    sink.number(len(pending))
    for entry_id, delivered_ms, deliveries in pending:
        sink.raw(rdb.RAW_STREAM_ID.pack(*entry_id))
        sink.time(delivered_ms)
        sink.number(deliveries)
    sink.number(len(group.consumers))
    for consumer in group.consumers:
        sink.string(consumer.name)
        sink.time(consumer.seen_ms)
        sink.number(len(consumer.pending))
        for entry in consumer.pending:
            sink.raw(rdb.RAW_STREAM_ID.pack(*entry.id))
