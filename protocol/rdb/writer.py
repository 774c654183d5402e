# cython: annotation_typing=False
"""A snapshot as an RDB file that Redis 7.0 and later and Valkey load.

With field deadlines, it takes Redis 7.4 or later.
"""

from collections.abc import Callable

from protocol.rdb import format as rdb
from protocol.rdb.errors import NotPortableError
from protocol.rdb.sink import Sink
from protocol.rdb.value_writer import FIELD_DEADLINES, ValueWriter
from protocol.records import NO_DEADLINE, Record, Snapshot
from protocol.version import VERSION


def write_rdb(
    snapshot: Snapshot,
    write: Callable[[bytes], object],
    *,
    time_ms: int,
    aof_base: bool,
    compress: bool,
    checksum: bool,
    aux: tuple[tuple[bytes, bytes], ...] = (),
) -> None:
    """`write` is called after each batch, and as `Sink` says within one.

    The base of a log can take another form, so for one it may raise `NotPortableError`.
    """
    if aof_base and snapshot.has_field_deadlines:
        raise NotPortableError(FIELD_DEADLINES)
    sink = Sink(write, compress, checksum)
    values = ValueWriter(sink, False, aof_base)
    _write_head(sink, snapshot, time_ms, aof_base, aux)
    for section in snapshot.sections:
        sink.byte(rdb.OPCODE_SELECTDB)
        sink.number(section.db)
        sink.byte(rdb.OPCODE_RESIZEDB)
        sink.number(section.key_count)
        sink.number(section.deadline_count)
        for records in section.batches:
            _write_records(sink, values, records)
            sink.flush()
    sink.byte(rdb.OPCODE_EOF)
    sink.finish()


def _write_head(
    sink: Sink,
    snapshot: Snapshot,
    time_ms: int,
    aof_base: bool,
    aux: tuple[tuple[bytes, bytes], ...],
) -> None:
    version = rdb.FIELD_EXPIRY_VERSION if snapshot.has_field_deadlines else rdb.WRITTEN_VERSION
    sink.raw(b"REDIS%04d" % version)
    for name, value in (
        (b"redis-ver", b"7.4.0" if snapshot.has_field_deadlines else b"7.0.0"),  # of that version
        (b"redis-bits", b"64"),
        (b"ctime", b"%d" % (time_ms // 1000)),
        (b"aof-base", b"1" if aof_base else b"0"),
        (rdb.OWN_AUX_FIELD, VERSION.encode()),
        *aux,
    ):
        sink.byte(rdb.OPCODE_AUX)
        sink.string(name)
        sink.string(value)
    for code in snapshot.libraries:
        sink.byte(rdb.OPCODE_FUNCTION2)
        sink.string(code)


def _write_records(sink: Sink, values: ValueWriter, records: list[Record]) -> None:
    for kind, key, value, deadline_ms in records:
        sink.flush_if_full()
        if deadline_ms != NO_DEADLINE:
            sink.byte(rdb.OPCODE_EXPIRETIME_MS)
            sink.integer(deadline_ms, 8)
        values.write(kind, key, value)
