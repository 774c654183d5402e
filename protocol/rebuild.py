"""The fewest commands that rebuild a keyspace: a snapshot's other form."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Final

from protocol.buffer import Buffer
from protocol.numbers import format_float
from protocol.rdb import dump_value
from protocol.records import (
    HASH,
    LIST,
    NO_DEADLINE,
    SET,
    SORTED_SET,
    STREAM,
    STRING,
    GroupRecord,
    Record,
    Snapshot,
    StreamRecord,
)

ITEMS_PER_COMMAND: Final = 64
_CHUNK_BYTES: Final = 256 * 1024

Commands = Iterator[list[bytes]]


def encode_commands(snapshot: Snapshot, *, redis_6: bool = False) -> Iterator[bytes]:
    """RESP, in chunks that hold whole commands and are never empty."""
    out = Buffer()
    for code in snapshot.libraries:
        out.add_command((b"FUNCTION", b"LOAD", code))
    for section in snapshot.sections:
        out.add_command((b"SELECT", b"%d" % section.db))
        for records in section.batches:
            for record in records:
                kind, key, value, deadline_ms = record
                if kind == STRING and deadline_ms == NO_DEADLINE:  # worth saving a generator
                    out.add_command((b"SET", key, value))
                    continue
                for words in record_commands(record, redis_6=redis_6):
                    out.add_command(words)
                    if out.size >= _CHUNK_BYTES:
                        yield out.take()
            if out.size:
                yield out.take()
    if out.size:
        yield out.take()


def record_commands(record: Record, *, redis_6: bool = False) -> Commands:
    """With `redis_6`, commands that Redis 6.2 takes: they leave out the counters of a stream."""
    kind, key, value, deadline_ms = record
    if kind == STRING:
        yield [b"SET", key, value]
    elif kind == LIST:
        yield from _in_parts(b"RPUSH", key, value, 1)
    elif kind == SET:
        yield from _in_parts(b"SADD", key, value, 1)
    elif kind == HASH:
        yield from _in_parts(b"HSET", key, list(chain.from_iterable(value.items())), 2)
    elif kind == SORTED_SET:
        pairs = zip(map(format_float, value.values()), value, strict=True)
        yield from _in_parts(b"ZADD", key, list(chain.from_iterable(pairs)), 2)
    elif _plain_commands_can_say(value):
        yield from _stream_commands(key, value, redis_6)
    else:
        yield [b"RESTORE", key, b"0", dump_value(STREAM, value, redis_6=redis_6)]
    if deadline_ms != NO_DEADLINE:
        yield [b"PEXPIREAT", key, b"%d" % deadline_ms]


def _in_parts(name: bytes, key: bytes, words: Sequence[bytes], words_per_item: int) -> Commands:
    step = ITEMS_PER_COMMAND * words_per_item
    for start in range(0, len(words), step):
        yield [name, key, *words[start : start + step]]


def _plain_commands_can_say(stream: StreamRecord) -> bool:
    """XADD needs an entry, XCLAIM a live one, and XSETID and XGROUP counters that add up."""
    ids = {entry_id for node in stream.nodes for entry_id, _ in node}
    return (
        bool(ids)
        and stream.max_deleted_id <= stream.last_id
        and all(group.entries_read <= stream.entries_added for group in stream.groups)
        and all(
            entry.id in ids and entry.deliveries < 2**63
            for group in stream.groups
            for consumer in group.consumers
            for entry in consumer.pending
        )
    )


def _stream_commands(key: bytes, stream: StreamRecord, redis_6: bool) -> Commands:
    for entry_id, pairs in chain.from_iterable(stream.nodes):
        yield [b"XADD", key, b"%d-%d" % entry_id, *pairs]
    counters = [
        *(b"ENTRIESADDED", b"%d" % stream.entries_added),
        *(b"MAXDELETEDID", b"%d-%d" % stream.max_deleted_id),
    ]
    yield [b"XSETID", key, b"%d-%d" % stream.last_id, *([] if redis_6 else counters)]
    for group in stream.groups:
        yield from _group_commands(key, group, redis_6)


def _group_commands(key: bytes, group: GroupRecord, redis_6: bool) -> Commands:
    counter = [] if redis_6 else [b"ENTRIESREAD", b"%d" % group.entries_read]
    yield [b"XGROUP", b"CREATE", key, group.name, b"%d-%d" % group.last_id, *counter]
    for consumer in group.consumers:
        if not consumer.pending:
            yield [b"XGROUP", b"CREATECONSUMER", key, group.name, consumer.name]
        for entry in consumer.pending:
            yield [
                *(b"XCLAIM", key, group.name, consumer.name, b"0", b"%d-%d" % entry.id),
                *(b"TIME", b"%d" % entry.delivered_ms, b"RETRYCOUNT", b"%d" % entry.deliveries),
                *(b"JUSTID", b"FORCE"),
            ]
