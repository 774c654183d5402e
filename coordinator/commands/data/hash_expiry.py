# cython: cdivision=True, infer_types=True
"""Deadlines for the fields of a hash.

Effects are logged as HSET, HDEL and HPEXPIREAT. While Redis 8.8 loads a log, its HPERSIST and
HINCRBY take a field for gone if its deadline has passed by then.
"""

from collections.abc import Sequence
from typing import Final

from coordinator.base.arguments import to_int
from coordinator.base.c_types import CBool, CInt, Words
from coordinator.base.errors import OUT_OF_MEMORY, CommandError
from coordinator.commands.data.expiry import base_of, meets, parse_condition, unit_of
from coordinator.commands.data.hashes import get_or_empty, log_values, put_pairs, remove_fields
from coordinator.commands.helpers.field_options import FieldWords, only_fields
from coordinator.commands.helpers.storing import KEEP_DEADLINE
from coordinator.datatypes.hash import Hash
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.rebuild import field_deadline_command
from protocol.records import MAX_FIELD_DEADLINE_MS, NO_DEADLINE

# What the commands answer for each field.
_NO_FIELD: Final = -2
_NOT_MET: Final = 0
_DONE: Final = 1
_DELETED: Final = 2

_FORMS: Final = (b"EX", b"PX", b"EXAT", b"PXAT")

_Ordered = dict[bytes, None]  # a set that keeps its order


@command("HEXPIRE", arity=-6, keys=(1, 1, 1), key_flags="RW update", write=True, flags="fast")
def hexpire(call: Call, key: bytes, time: bytes, *words: bytes) -> None:
    """Let fields of a hash expire in some seconds.

    HEXPIRE key seconds [NX | XX | GT | LT] FIELDS numfields field [field ...]
    """
    _expire(call, key, b"EX", time, words)


@command("HPEXPIRE", arity=-6, keys=(1, 1, 1), key_flags="RW update", write=True, flags="fast")
def hpexpire(call: Call, key: bytes, time: bytes, *words: bytes) -> None:
    """Let fields of a hash expire in some milliseconds.

    HPEXPIRE key milliseconds [NX | XX | GT | LT] FIELDS numfields field [field ...]
    """
    _expire(call, key, b"PX", time, words)


@command("HEXPIREAT", arity=-6, keys=(1, 1, 1), key_flags="RW update", write=True, flags="fast")
def hexpireat(call: Call, key: bytes, time: bytes, *words: bytes) -> None:
    """Let fields of a hash expire at a Unix time in seconds.

    HEXPIREAT key unix-time-seconds [NX | XX | GT | LT] FIELDS numfields field [field ...]
    """
    _expire(call, key, b"EXAT", time, words)


@command("HPEXPIREAT", arity=-6, keys=(1, 1, 1), key_flags="RW update", write=True, flags="fast")
def hpexpireat(call: Call, key: bytes, time: bytes, *words: bytes) -> None:
    """Let fields of a hash expire at a Unix time in milliseconds.

    HPEXPIREAT key unix-time-milliseconds [NX | XX | GT | LT] FIELDS numfields field [field ...]
    """
    _expire(call, key, b"PXAT", time, words)


@command("HTTL", arity=-5, keys=(1, 1, 1), flags="readonly fast")
def httl(call: Call, key: bytes, *words: bytes) -> None:
    """Get the seconds that fields of a hash have left.

    HTTL key FIELDS numfields field [field ...]
    """
    _reply_deadlines(call, key, b"EX", words)


@command("HPTTL", arity=-5, keys=(1, 1, 1), flags="readonly fast")
def hpttl(call: Call, key: bytes, *words: bytes) -> None:
    """Get the milliseconds that fields of a hash have left.

    HPTTL key FIELDS numfields field [field ...]
    """
    _reply_deadlines(call, key, b"PX", words)


@command("HEXPIRETIME", arity=-5, keys=(1, 1, 1), flags="readonly fast")
def hexpiretime(call: Call, key: bytes, *words: bytes) -> None:
    """Get the deadlines of fields as Unix times in seconds.

    HEXPIRETIME key FIELDS numfields field [field ...]
    """
    _reply_deadlines(call, key, b"EXAT", words)


@command("HPEXPIRETIME", arity=-5, keys=(1, 1, 1), flags="readonly fast")
def hpexpiretime(call: Call, key: bytes, *words: bytes) -> None:
    """Get the deadlines of fields as Unix times in milliseconds.

    HPEXPIRETIME key FIELDS numfields field [field ...]
    """
    _reply_deadlines(call, key, b"PXAT", words)


@command("HPERSIST", arity=-5, keys=(1, 1, 1), key_flags="RW update", write=True, flags="fast")
def hpersist(call: Call, key: bytes, *words: bytes) -> None:
    """Take their deadlines from fields of a hash.

    HPERSIST key FIELDS numfields field [field ...]
    """
    fields = get_or_empty(call, key)
    named = only_fields(words)
    _reply_integers(call, _persist(call, key, call.db.live_fields(key, fields, named), named))


@command(
    "HGETDEL", arity=-5, keys=(1, 1, 1), key_flags="RW access delete", write=True, flags="fast"
)
def hgetdel(call: Call, key: bytes, *words: bytes) -> None:
    """Get fields of a hash and remove them.

    HGETDEL key FIELDS numfields field [field ...]
    """
    fields = get_or_empty(call, key)
    named = only_fields(words)
    fields = call.db.live_fields(key, fields, named)
    remove_fields(call, key, fields, _reply_values(call, fields, named, True))


@command("HGETEX", arity=-5, keys=(1, 1, 1), key_flags="RW access update", write=True, flags="fast")
def hgetex(call: Call, key: bytes, *words: bytes) -> None:
    """Get fields of a hash, and change their deadlines.

    HGETEX key [EX seconds | PX milliseconds | EXAT unix-time-seconds |
        PXAT unix-time-milliseconds | PERSIST] FIELDS numfields field [field ...]
    """
    fields = get_or_empty(call, key)
    options, deadline_ms = FieldWords(words, 1, call.name), KEEP_DEADLINE
    while (option := options.next_option()) is not None:
        deadline_ms = _parse_expiry(call, options, option, b"PERSIST", deadline_ms, KEEP_DEADLINE)
    named = options.fields()
    fields = call.db.live_fields(key, fields, named)
    found = _reply_values(call, fields, named, deadline_ms >= 0 and call.db.is_past(deadline_ms))
    if deadline_ms == NO_DEADLINE:
        _persist(call, key, fields, found)
    elif deadline_ms != KEEP_DEADLINE:
        _expire_at(call, key, fields, found, deadline_ms)


@command(
    "HSETEX", arity=-6, keys=(1, 1, 1), key_flags="RW update", write=True, flags="denyoom fast"
)
def hsetex(call: Call, key: bytes, *words: bytes) -> None:
    """Set fields of a hash with their deadline, if none or all of them exist.

    HSETEX key [FNX | FXX] [EX seconds | PX milliseconds | EXAT unix-time-seconds |
        PXAT unix-time-milliseconds | KEEPTTL] FIELDS numfields field value [field value ...]
    """
    options, deadline_ms, condition = FieldWords(words, 2, call.name), NO_DEADLINE, b""
    while (option := options.next_option()) is not None:
        if option not in (b"FNX", b"FXX"):
            deadline_ms = _parse_expiry(call, options, option, b"KEEPTTL", deadline_ms, NO_DEADLINE)
        elif condition:
            raise CommandError("ERR Only one of FXX or FNX arguments can be specified")
        else:
            condition = option
    pairs = options.fields()
    named = pairs[::2]
    fields = call.db.live_fields(key, get_or_empty(call, key), named)
    for field in named if condition else ():
        if (fields.get(field) is None) != (condition == b"FNX"):
            call.reply.integer(0)
            return
    _set_until(call, key, fields, pairs, deadline_ms)
    call.reply.integer(1)


def _set_until(call: Call, key: bytes, fields: Hash, pairs: Words, deadline_ms: CInt) -> None:
    is_past = deadline_ms >= 0 and call.db.is_past(deadline_ms)
    fields = put_pairs(call, key, fields, pairs, NO_DEADLINE if is_past else deadline_ms)
    call.db.changed(key, b"hset")
    if is_past:
        _expire_at(call, key, fields, pairs[::2], deadline_ms)
    elif deadline_ms < 0:
        log_values(call, key, fields, pairs)
    else:
        call.log_words((b"HSET", key, *pairs))
        call.db.notify(key, b"hexpire")
        call.log_words(field_deadline_command(key, pairs[::2], deadline_ms))


def _expire(call: Call, key: bytes, form: bytes, time: bytes, words: Words) -> None:
    fields = get_or_empty(call, key)
    deadline_ms = _to_deadline_ms(call, form, time)
    options = FieldWords(words, 1, call.name)
    conditions = _parse_conditions(call, options)
    named = options.fields()
    fields = call.db.live_fields(key, fields, named)
    is_past = call.db.is_past(deadline_ms)
    chosen: _Ordered = {}
    results = []
    for field in named:
        is_repeated = field in chosen
        if fields.get(field) is None or (is_repeated and is_past):
            results.append(_NO_FIELD)
        elif meets(conditions, deadline_ms if is_repeated else fields.deadline(field), deadline_ms):
            chosen[field] = None
            results.append(_DELETED if is_past else _DONE)
        else:
            results.append(_NOT_MET)
    _expire_at(call, key, fields, list(chosen), deadline_ms)
    _reply_integers(call, results)


def _expire_at(
    call: Call, key: bytes, fields: Hash, named: Sequence[bytes], deadline_ms: CInt
) -> None:
    """Give fields that exist their deadline, and log what that came to."""
    if call.db.is_past(deadline_ms):
        call.db.keyspace.expired_fields += remove_fields(call, key, fields, named)
    elif named:
        try:
            call.db.set_field_deadline(key, fields, named, deadline_ms)
        except MemoryError:
            raise CommandError(OUT_OF_MEMORY) from None
        call.db.changed(key, b"hexpire")
        call.log_words(field_deadline_command(key, named, deadline_ms))


def _persist(call: Call, key: bytes, fields: Hash, named: Sequence[bytes]) -> list[int]:
    results: list[int] = []
    pairs: list[bytes] = []
    for field in named:
        value = fields.get(field)
        if value is None:
            results.append(_NO_FIELD)
        elif fields.persist(field):
            pairs += field, value
            results.append(_DONE)
        else:
            results.append(NO_DEADLINE)
    if pairs:
        call.db.lost_field_deadlines(key, fields)
        call.db.changed(key, b"hpersist")
        call.log_words((b"HSET", key, *pairs))
    return results


def _to_deadline_ms(call: Call, form: bytes, text: bytes) -> int:
    given, unit_ms, base_ms = to_int(text), unit_of(form), base_of(call, form)
    if given < 0:
        raise CommandError("ERR invalid expire time, must be >= 0")
    if given > (MAX_FIELD_DEADLINE_MS - base_ms) // unit_ms:
        raise CommandError(f"ERR invalid expire time in '{call.name}' command")
    return given * unit_ms + base_ms


def _parse_conditions(call: Call, options: FieldWords) -> int:
    conditions = 0
    while (option := options.next_option()) is not None:
        if option not in (b"NX", b"XX", b"GT", b"LT"):
            raise options.unknown_option()
        conditions |= parse_condition(option)
    options.fields()
    # Valkey takes XX together with GT or LT, and logs that.
    if conditions & (conditions - 1) and not call.db.keyspace.loading:
        raise CommandError("ERR Multiple condition flags specified")
    return conditions


def _parse_expiry(
    call: Call, options: FieldWords, option: bytes, opposite: bytes, so_far: CInt, usual: CInt
) -> int:
    """A time, `NO_DEADLINE` or `KEEP_DEADLINE`. `opposite` asks for the one that is not `usual`."""
    if option != opposite and option not in _FORMS:
        raise options.unknown_option()
    if so_far != usual:
        raise CommandError(
            f"ERR Only one of EX, PX, EXAT, PXAT or {opposite.decode()} arguments can be specified"
        )
    if option == opposite:
        return KEEP_DEADLINE if usual == NO_DEADLINE else NO_DEADLINE
    return _to_deadline_ms(call, option, options.take_time())


def _reply_values(call: Call, fields: Hash, named: Words, once: CBool) -> list[bytes]:
    """Returns the fields that exist. With `once`, one that is named again counts as gone."""
    found: _Ordered = {}
    call.reply.array(len(named))
    for field in named:
        value = None if once and field in found else fields.get(field)
        call.reply.bulk(value)
        if value is not None:
            found[field] = None
    return list(found)


def _reply_deadlines(call: Call, key: bytes, form: bytes, words: Words) -> None:
    fields = get_or_empty(call, key)
    named = only_fields(words)
    fields = call.db.live_fields(key, fields, named)
    unit_ms, base_ms = unit_of(form), base_of(call, form)
    call.reply.array(len(named))
    for field in named:
        deadline_ms = fields.deadline(field)
        if deadline_ms >= 0:
            call.reply.integer((deadline_ms - base_ms + unit_ms - 1) // unit_ms)
        else:
            call.reply.integer(_NO_FIELD if fields.get(field) is None else NO_DEADLINE)


def _reply_integers(call: Call, numbers: Sequence[int]) -> None:
    call.reply.array(len(numbers))
    for number in numbers:
        call.reply.integer(number)
