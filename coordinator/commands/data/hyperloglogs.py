# cython: infer_types=True
"""Commands on HyperLogLogs, which estimate the size of a set in at most 12 KB."""

from collections.abc import Sequence
from typing import Any

from coordinator.base.errors import CommandError, as_text
from coordinator.commands.data.strings import editable
from coordinator.datatypes import hyperloglog
from coordinator.execution.registry import command
from coordinator.session.call import Call


@command("PFADD", arity=-2, keys=(1, 1, 1), key_flags="RW insert", write=True, flags="denyoom fast")
def pfadd(call: Call, key: bytes, *elements: bytes) -> None:
    """Add elements to a HyperLogLog.

    PFADD key [element [element ...]]

    Differs: if the value turns out to be corrupt, none of the elements is added.
    """
    old = _get(call, key)
    data = _draft(old)
    changed = old is None
    for element in elements:
        if hyperloglog.add(data, element, call.db.limits.hll_sparse_max_bytes):
            changed = True
    if changed:
        _store(call, key, data)
    call.reply.integer(changed)


@command("PFCOUNT", arity=-2, keys=(1, -1, 1), key_flags="RW access", flags="readonly")
def pfcount(call: Call, *keys: bytes) -> None:
    """Estimate how many different elements have been added to HyperLogLogs.

    PFCOUNT key [key ...]

    Differs: keeping the count in the value's header does not break a `WATCH`, and is left out
    while the log cannot take writes.
    """
    if len(keys) > 1:
        count = hyperloglog.estimate(_union(call, keys)[0])
    elif (data := _get(call, keys[0])) is None:
        count = 0
    elif (count := hyperloglog.cached_count(data)) < 0:
        count = hyperloglog.estimate(hyperloglog.registers(data))
        if call.db.keyspace.loading or call.db.keyspace.write_gate.is_open():
            hyperloglog.cache_count(editable(call, keys[0], data, 0), count)
            call.db.mark_unsafe(keys[0])
            call.db.keyspace.journal.log_unawaited(call.db.index, call.argv)
    call.reply.integer(count)


@command(
    "PFMERGE",
    arity=-2,
    keys=(1, -1, 1),
    key_flags="RW access insert, RO access",
    write=True,
    flags="denyoom",
)
def pfmerge(call: Call, destination: bytes, *keys: bytes) -> None:
    """Add HyperLogLogs to another.

    PFMERGE destination [source [source ...]]
    """
    ranks, any_dense = _union(call, (destination, *keys))
    merged = _draft(_get(call, destination))
    if any_dense:
        hyperloglog.store_dense(merged, ranks)
    else:
        hyperloglog.raise_all(merged, ranks, call.db.limits.hll_sparse_max_bytes)
    _store(call, destination, merged)
    call.reply.ok()


@command(
    "PFDEBUG", arity=3, keys=(2, 2, 1), key_flags="RW access", write=True, flags="denyoom admin"
)
def pfdebug(call: Call, action: bytes, key: bytes) -> None:
    """Look inside a HyperLogLog: `ENCODING`, `DECODE`, `TODENSE` or `GETREG`.

    PFDEBUG <ENCODING | DECODE | TODENSE | GETREG> key
    """
    data = _get(call, key)
    if data is None:
        raise CommandError("ERR The specified key does not exist")
    sparse = not hyperloglog.is_dense(data)
    if action.upper() == b"ENCODING":
        call.reply.status(b"sparse" if sparse else b"dense")
    elif action.upper() == b"DECODE":
        if not sparse:
            raise CommandError("ERR HLL encoding is not sparse")
        call.reply.bulk(b" ".join([_describe(*run) for run in hyperloglog.runs(data)]))
    elif action.upper() in (b"TODENSE", b"GETREG"):
        ranks = hyperloglog.registers(data)
        if sparse:
            hyperloglog.store_dense(editable(call, key, data, 0), ranks)
            call.db.mark_unsafe(key)
            call.log_request()
        call.reply.value(int(sparse) if action.upper() == b"TODENSE" else list(ranks))
    else:
        raise CommandError(f"ERR Unknown PFDEBUG subcommand '{as_text(action)}'")


@command("PFSELFTEST", arity=1, flags="admin")
def pfselftest(call: Call) -> None:
    """Not supported: it tests Redis's own code."""
    raise CommandError("ERR PFSELFTEST is not supported by aofd")


def _get(call: Call, key: bytes) -> bytes | bytearray | None:
    data = call.db.get_string(key)
    if data is not None and not hyperloglog.is_valid(data):
        raise CommandError("WRONGTYPE Key is not a valid HyperLogLog string value.")
    return data


def _draft(old: Any) -> bytearray:
    """What to change. A sparse value is copied, because it may prove corrupt half-way."""
    if old is None:
        return hyperloglog.empty()
    return old if isinstance(old, bytearray) and hyperloglog.is_dense(old) else bytearray(old)


def _store(call: Call, key: bytes, data: bytearray) -> None:
    hyperloglog.mark_stale(data)
    call.db.set(key, data, keep_deadline=True)
    call.db.changed(key, b"pfadd")
    call.log_request()


def _union(call: Call, keys: Sequence[bytes]) -> tuple[bytearray, bool]:
    """The highest of each register, and whether any of the values is dense."""
    ranks, any_dense = bytearray(hyperloglog.REGISTERS), False
    for key in keys:
        data = _get(call, key)
        if data is not None:
            any_dense = any_dense or hyperloglog.is_dense(data)
            hyperloglog.merge_into(ranks, data)
    return ranks, any_dense


def _describe(rank: int, length: int, size_bytes: int) -> bytes:
    if rank:
        return b"v:%d,%d" % (rank, length)
    return b"%b:%d" % (b"Z" if size_bytes == 2 else b"z", length)
