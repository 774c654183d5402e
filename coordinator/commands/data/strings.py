# cython: infer_types=True
"""Commands on strings, and on the numbers that they spell."""

from collections.abc import Sequence
from typing import Any

from coordinator.base.arguments import checked_sum, counted_keys, to_int, to_int_between
from coordinator.base.c_types import CInt
from coordinator.base.errors import OUT_OF_MEMORY, CommandError, wrong_arity
from coordinator.base.long_double import add_as_text
from coordinator.commands.data.expiry import (
    expire_at,
    keep_for_ever,
    remove,
    to_deadline_ms,
)
from coordinator.commands.data.string_comparisons import satisfies
from coordinator.commands.helpers.set_options import (
    COMPARISONS,
    GETEX_OPTIONS,
    MSETEX_OPTIONS,
    SET_OPTIONS,
    SetOptions,
    parse_options,
)
from coordinator.commands.helpers.storing import KEEP_DEADLINE, store_value
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.memory.integers import to_text
from protocol.numbers import INT64_MIN
from protocol.records import NO_DEADLINE


@command("GET", arity=2, keys=(1, 1, 1), flags="readonly fast")
def get(call: Call, key: bytes) -> None:
    """Get a string.

    GET key
    """
    call.reply.bulk(call.db.get_string(key))


def _set_key_flags(argv: Sequence[bytes]) -> str:
    options = set(map(bytes.upper, argv[3:]))
    if b"GET" in options:
        return "RW access update"
    return "OW update" if options.isdisjoint(COMPARISONS) else "RW update"


@command("SET", arity=-3, keys=(1, 1, 1), key_flags=_set_key_flags, write=True, flags="denyoom")
def set_(call: Call, key: bytes, value: bytes, *options: bytes) -> None:
    """Store a string, in place of a value of any type.

    SET key value [NX | XX | IFEQ value | IFNE value | IFDEQ digest | IFDNE digest] [GET]
        [EX seconds | PX milliseconds | EXAT unix-seconds | PXAT unix-milliseconds | KEEPTTL]
    """
    if options:
        _set_with_options(call, key, value, options)
    else:
        _store(call, key, value)
        call.log_request()
        call.reply.ok()


@command("SETNX", arity=3, keys=(1, 1, 1), key_flags="OW insert", write=True, flags="denyoom fast")
def setnx(call: Call, key: bytes, value: bytes) -> None:
    """Store a string if the key does not exist.

    SETNX key value
    """
    _store_if_new(call, (key, value))


@command("SETEX", arity=4, keys=(1, 1, 1), key_flags="OW update", write=True, flags="denyoom")
def setex(call: Call, key: bytes, seconds: bytes, value: bytes) -> None:
    """Store a string that expires after some seconds.

    SETEX key seconds value
    """
    _store_until(call, key, value, to_deadline_ms(call, b"EX", seconds))
    call.reply.ok()


@command("PSETEX", arity=4, keys=(1, 1, 1), key_flags="OW update", write=True, flags="denyoom")
def psetex(call: Call, key: bytes, milliseconds: bytes, value: bytes) -> None:
    """Store a string that expires after some milliseconds.

    PSETEX key milliseconds value
    """
    _store_until(call, key, value, to_deadline_ms(call, b"PX", milliseconds))
    call.reply.ok()


@command("GETSET", arity=3, keys=(1, 1, 1), write=True, flags="denyoom fast")
def getset(call: Call, key: bytes, value: bytes) -> None:
    """Store a string and get the one before it.

    GETSET key value
    """
    _set_with_options(call, key, value, (b"GET",))


@command("GETDEL", arity=2, keys=(1, 1, 1), key_flags="RW access delete", write=True, flags="fast")
def getdel(call: Call, key: bytes) -> None:
    """Get a string and delete it.

    GETDEL key
    """
    call.reply.bulk(call.db.get_string(key))
    if remove(call, key):
        call.log_words((b"DEL", key))


@command("GETEX", arity=-2, keys=(1, 1, 1), write=True, flags="fast")
def getex(call: Call, key: bytes, *options: bytes) -> None:
    """Get a string and change its deadline.

    GETEX key
        [EX seconds | PX milliseconds | EXAT unix-seconds | PXAT unix-milliseconds | PERSIST]
    """
    chosen = parse_options(options, GETEX_OPTIONS)
    value = call.db.get_string(key)
    if value is not None and chosen.expiry is not None:
        if chosen.time is None:
            keep_for_ever(call, key)
        else:
            expire_at(call, key, to_deadline_ms(call, chosen.expiry, chosen.time))
    call.reply.bulk(value)


@command("MGET", arity=-2, keys=(1, -1, 1), flags="readonly fast")
def mget(call: Call, *keys: bytes) -> None:
    """Get several strings.

    MGET key [key ...]
    """
    call.reply.array(len(keys))
    for key in keys:
        value = call.db.get(key)
        call.reply.bulk(value if isinstance(value, (bytes, bytearray)) else None)


@command("MSET", arity=-3, keys=(1, -1, 2), key_flags="OW update", write=True, flags="denyoom")
def mset(call: Call, *pairs: bytes) -> None:
    """Store several strings.

    MSET key value [key value ...]

    Differs: if an allocation fails, the keys before that one stay set. Redis would crash.
    """
    if len(pairs) % 2:
        raise wrong_arity(call.name)
    _store_pairs(call, pairs)
    call.reply.ok()


@command("MSETNX", arity=-3, keys=(1, -1, 2), key_flags="OW insert", write=True, flags="denyoom")
def msetnx(call: Call, *pairs: bytes) -> None:
    """Store several strings if none of the keys exists.

    MSETNX key value [key value ...]
    """
    if len(pairs) % 2:
        raise wrong_arity(call.name)
    _store_if_new(call, pairs)


@command(
    "MSETEX",
    arity=-4,
    find_keys=counted_keys(1, step=2),
    key_flags="OW update",
    write=True,
    flags="denyoom",
)
def msetex(call: Call, count: bytes, *words: bytes) -> None:
    """Store several strings with one deadline, perhaps only if all or none of the keys exist.

    MSETEX numkeys key value [key value ...] [NX | XX]
        [EX seconds | PX milliseconds | EXAT unix-seconds | PXAT unix-milliseconds | KEEPTTL]

    Differs: a key's `set` event comes before its `expire`, as for `SET`.
    """
    end = 2 * to_int_between(count, 1, 2**31 - 1, "ERR invalid numkeys value")
    if end > len(words):
        raise CommandError("ERR wrong number of key-value pairs")
    chosen = parse_options(words[end:], MSETEX_OPTIONS)
    deadline_ms = _chosen_deadline(call, chosen)
    for at in range(0, end, 2):
        if not _meets_condition(call, words[at], chosen):
            call.reply.integer(0)
            return
    for at in range(0, end, 2):
        _store_and_log(call, words[at], words[at + 1], deadline_ms)
    call.reply.integer(1)


@command("STRLEN", arity=2, keys=(1, 1, 1), key_flags="RO", flags="readonly fast")
def strlen(call: Call, key: bytes) -> None:
    """Get the length of a string.

    STRLEN key
    """
    call.reply.integer(len(call.db.get_string(key) or b""))


@command("SUBSTR", arity=4, keys=(1, 1, 1), flags="readonly")
@command("GETRANGE", arity=4, keys=(1, 1, 1), flags="readonly")
def getrange(call: Call, key: bytes, start: bytes, end: bytes) -> None:
    """Get part of a string.

    SUBSTR key start end
    GETRANGE key start end
    """
    first = to_int(start)
    last = to_int(end)
    value = call.db.get_string(key) or b""
    size = len(value)
    part = value[from_start(first, size) : min(from_start(last, size), size) + 1]
    call.reply.bulk(b"" if last < first < 0 else part)


@command("APPEND", arity=3, keys=(1, 1, 1), key_flags="RW insert", write=True, flags="denyoom fast")
def append(call: Call, key: bytes, suffix: bytes) -> None:
    """Add to the end of a string.

    APPEND key value
    """
    value = call.db.get_string(key)
    size = len(value or b"")
    if value is None:
        store_value(call.db, key, suffix, NO_DEADLINE)
    else:
        _check_size(call, size + len(suffix))
        data = editable(call, key, value, 0)
        data += suffix
    call.db.changed(key, b"append")
    if suffix or value is None:
        call.log_request()
    call.reply.integer(size + len(suffix))


@command("SETRANGE", arity=4, keys=(1, 1, 1), key_flags="RW update", write=True, flags="denyoom")
def setrange(call: Call, key: bytes, offset: bytes, part: bytes) -> None:
    """Overwrite part of a string, which grows with zeros as needed.

    SETRANGE key offset value
    """
    start = to_int(offset)
    if start < 0:
        raise CommandError("ERR offset is out of range")
    value = call.db.get_string(key)
    if part:
        _check_size(call, start)  # The sum must not overflow.
        value = editable(call, key, value, _check_size(call, start + len(part)))
        value[start : start + len(part)] = part
        call.db.changed(key, b"setrange")
        call.log_request()
    call.reply.integer(len(value or b""))


@command("INCR", arity=2, keys=(1, 1, 1), write=True, flags="denyoom fast")
def incr(call: Call, key: bytes) -> None:
    """Add one to an integer.

    INCR key
    """
    _increment(call, key, 1)


@command("DECR", arity=2, keys=(1, 1, 1), write=True, flags="denyoom fast")
def decr(call: Call, key: bytes) -> None:
    """Subtract one from an integer.

    DECR key
    """
    _increment(call, key, -1)


@command("INCRBY", arity=3, keys=(1, 1, 1), write=True, flags="denyoom fast")
def incrby(call: Call, key: bytes, increment: bytes) -> None:
    """Add to an integer.

    INCRBY key increment
    """
    _increment(call, key, to_int(increment))


@command("DECRBY", arity=3, keys=(1, 1, 1), write=True, flags="denyoom fast")
def decrby(call: Call, key: bytes, decrement: bytes) -> None:
    """Subtract from an integer.

    DECRBY key decrement
    """
    step = to_int(decrement)
    # Redis 6.2 accepted and logged this one, and its negation wrapped around to itself.
    if step == INT64_MIN and not call.db.keyspace.loading:
        raise CommandError("ERR decrement would overflow")
    _increment(call, key, step if step == INT64_MIN else -step)


@command("INCRBYFLOAT", arity=3, keys=(1, 1, 1), write=True, flags="denyoom fast")
def incrbyfloat(call: Call, key: bytes, increment: bytes) -> None:
    """Add to a floating-point number.

    INCRBYFLOAT key increment
    """
    value = call.db.get_string(key)
    total = add_as_text(b"0" if value is None else value, increment)
    store_value(call.db, key, total, KEEP_DEADLINE)
    call.db.changed(key, b"incrbyfloat")
    call.log_words((b"SET", key, total, b"KEEPTTL"))
    call.reply.bulk(total)


def from_start(position: CInt, size: CInt) -> int:
    """A negative position counts from the end, but stops at 0."""
    return position if position >= 0 else max(position + size, 0)


def editable(call: Call, key: bytes, value: Any, size_bytes: CInt) -> bytearray:
    """Make `value`, the key's string or None, changeable in place and at least that long."""
    try:
        data = value if isinstance(value, bytearray) else bytearray(value or b"")
        if len(data) < size_bytes:
            data += bytes(size_bytes - len(data))
    except MemoryError:
        raise CommandError(OUT_OF_MEMORY) from None
    if data is not value:
        store_value(call.db, key, data, KEEP_DEADLINE)
    return data


def _check_size(call: Call, size_bytes: int) -> int:
    # A log may have been written under a higher limit.
    if size_bytes > call.settings.proto_max_bulk_len and not call.db.keyspace.loading:
        raise CommandError("ERR string exceeds maximum allowed size (proto-max-bulk-len)")
    return size_bytes


def _store(call: Call, key: bytes, value: bytes) -> None:
    store_value(call.db, key, value, NO_DEADLINE)
    call.db.changed(key, b"set")


def _store_pairs(call: Call, pairs: Sequence[bytes]) -> None:
    for at in range(0, len(pairs), 2):
        try:
            _store(call, pairs[at], pairs[at + 1])
        except CommandError:
            if at:  # Memory ran out, so the values that these keys had cannot be put back.
                call.log_words((b"MSET", *pairs[:at]))
            raise
    call.log_request()


def _store_if_new(call: Call, pairs: Sequence[bytes]) -> None:
    for at in range(0, len(pairs), 2):
        if call.db.exists(pairs[at]):
            call.reply.integer(0)
            return
    _store_pairs(call, pairs)
    call.reply.integer(1)


def _store_until(call: Call, key: bytes, value: bytes, deadline_ms: CInt) -> None:
    store_value(call.db, key, value, deadline_ms)
    call.db.changed(key, b"set")
    call.db.notify(key, b"expire")
    call.log_words((b"SET", key, value, b"PXAT", to_text(deadline_ms)))


def _store_and_log(call: Call, key: bytes, value: bytes, deadline_ms: CInt) -> None:
    """`deadline_ms` may be `NO_DEADLINE` or `KEEP_DEADLINE`."""
    if deadline_ms >= 0:
        _store_until(call, key, value, deadline_ms)
        return
    store_value(call.db, key, value, deadline_ms)
    call.db.changed(key, b"set")
    keeps = deadline_ms == KEEP_DEADLINE
    call.log_words((b"SET", key, value, b"KEEPTTL") if keeps else (b"SET", key, value))


def _chosen_deadline(call: Call, chosen: SetOptions) -> int:
    if chosen.expiry is None:
        return NO_DEADLINE
    if chosen.time is None:
        return KEEP_DEADLINE
    return to_deadline_ms(call, chosen.expiry, chosen.time)


def _meets_condition(call: Call, key: bytes, chosen: SetOptions) -> bool:
    if chosen.condition is None:
        return True
    if chosen.operand is None:
        return chosen.condition == (b"XX" if call.db.exists(key) else b"NX")
    return satisfies(call.db.get_string(key), chosen.condition, chosen.operand)


def _set_with_options(call: Call, key: bytes, value: bytes, options: Sequence[bytes]) -> None:
    chosen = parse_options(options, SET_OPTIONS)
    deadline_ms = _chosen_deadline(call, chosen)
    if chosen.get:
        call.reply.bulk(call.db.get_string(key))
    if _meets_condition(call, key, chosen):
        _store_and_log(call, key, value, deadline_ms)
        if not chosen.get:
            call.reply.ok()
    elif not chosen.get:
        call.reply.null()


def _increment(call: Call, key: bytes, step: CInt) -> None:
    value = call.db.get_string(key)
    total = step
    if value is not None:
        # One byte more than the longest integer is enough to refuse a long string without a copy.
        total = checked_sum(to_int(value if type(value) is bytes else bytes(value[:21])), step)
    store_value(call.db, key, to_text(total), KEEP_DEADLINE)
    call.db.changed(key, b"incrby")
    call.log_request()
    call.reply.integer(total)
