# cython: annotation_typing=False
"""A snapshot as an RDB file that Redis 7.0 and Valkey load."""

from collections.abc import Iterator
from struct import Struct
from typing import Any, Final

from protocol.rdb import format as rdb
from protocol.rdb.sink import Sink
from protocol.rdb.stream_writer import write_stream
from protocol.records import (
    HASH,
    LIST,
    NO_DEADLINE,
    SET,
    SORTED_SET,
    STREAM,
    STRING,
    Record,
    Snapshot,
)
from protocol.version import REDIS_VERSION, VERSION

# The plain encodings: every server reads them, and packs small collections by its own settings.
ENCODINGS: Final = {
    STRING: rdb.TYPE_STRING,
    LIST: rdb.TYPE_LIST,
    SET: rdb.TYPE_SET,
    SORTED_SET: rdb.TYPE_SORTED_SET,
    HASH: rdb.TYPE_HASH,
    STREAM: rdb.TYPE_STREAM_2,
}

_pack_double: Final = Struct("<d").pack


def encode_rdb(
    snapshot: Snapshot, *, time_ms: int, aof_base: bool, compress: bool, checksum: bool
) -> Iterator[bytes]:
    """The file in chunks: one for each batch, and one for the end."""
    crc = 0
    sink = Sink(compress)
    _write_head(sink, snapshot, time_ms, aof_base)
    for section in snapshot.sections:
        sink.byte(rdb.OP_SELECT_DB)
        sink.number(section.db)
        sink.byte(rdb.OP_RESIZE_DB)
        sink.number(section.key_count)
        sink.number(section.deadline_count)
        for records in section.batches:
            _write_records(sink, records)
            chunk = sink.take()
            if checksum:
                crc = rdb.crc64(chunk, crc)
            yield chunk
    sink.byte(rdb.OP_END)
    chunk = sink.take()
    if checksum:
        crc = rdb.crc64(chunk, crc)
    yield chunk + crc.to_bytes(rdb.CHECKSUM_BYTES, "little")


def _write_head(sink: Sink, snapshot: Snapshot, time_ms: int, aof_base: bool) -> None:
    sink.raw(b"REDIS%04d" % rdb.WRITTEN_VERSION)
    for name, value in (
        (b"redis-ver", REDIS_VERSION.encode()),
        (b"redis-bits", b"64"),
        (b"ctime", b"%d" % (time_ms // 1000)),
        (b"aof-base", b"1" if aof_base else b"0"),
        (rdb.OWN_AUX_FIELD, VERSION.encode()),
    ):
        sink.byte(rdb.OP_AUX)
        sink.string(name)
        sink.string(value)
    for code in snapshot.libraries:
        sink.byte(rdb.OP_LIBRARY)
        sink.string(code)


def _write_records(sink: Sink, records: list[Record]) -> None:
    no_deadline = NO_DEADLINE
    for kind, key, value, deadline_ms in records:
        if deadline_ms != no_deadline:
            sink.byte(rdb.OP_DEADLINE_MS)
            sink.time(deadline_ms)
        encoding = ENCODINGS[kind]
        sink.byte(encoding)
        sink.string(key)
        if type(value) is bytes:
            sink.string(value)
        else:
            write_value(sink, encoding, value)


def write_value(sink: Sink, encoding: int, value: Any) -> None:
    if encoding == rdb.TYPE_STRING:
        sink.string(value)
    elif encoding == rdb.TYPE_HASH:
        sink.number(len(value))
        for field, item in value.items():
            sink.string(field)
            sink.string(item)
    elif encoding == rdb.TYPE_SORTED_SET:
        sink.number(len(value))
        for member, score in value.items():
            sink.string(member)
            sink.raw(_pack_double(score))
    elif encoding in (rdb.TYPE_LIST, rdb.TYPE_SET):
        sink.number(len(value))
        for item in value:
            sink.string(item)
    else:
        write_stream(sink, value, encoding)
