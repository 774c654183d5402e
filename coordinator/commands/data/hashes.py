# cython: infer_types=True
"""Hashes."""

from collections.abc import Sequence
from typing import Final

from coordinator.base.arguments import checked_sum, to_int
from coordinator.base.c_types import CInt
from coordinator.base.errors import OUT_OF_MEMORY, CommandError, wrong_arity
from coordinator.base.long_double import add_as_text, check_increment
from coordinator.commands.helpers import sampling, scanning
from coordinator.commands.helpers.storing import KEEP_DEADLINE
from coordinator.datatypes.hash import Hash
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol import records
from protocol.memory.integers import to_text
from protocol.rebuild import field_deadline_command

NO_DEADLINE: Final = records.NO_DEADLINE
_EMPTY: Final = Hash()


@command("HSET", arity=-4, keys=(1, 1, 1), key_flags="RW update", write=True, flags="denyoom fast")
def hset(call: Call, key: bytes, *pairs: bytes) -> None:
    """Set fields of a hash.

    HSET key field value [field value ...]
    """
    call.reply.integer(_set_pairs(call, key, pairs))


@command("HMSET", arity=-4, keys=(1, 1, 1), key_flags="RW update", write=True, flags="denyoom fast")
def hmset(call: Call, key: bytes, *pairs: bytes) -> None:
    """Set fields of a hash, and answer OK.

    HMSET key field value [field value ...]
    """
    _set_pairs(call, key, pairs)
    call.reply.ok()


@command("HSETNX", arity=4, keys=(1, 1, 1), key_flags="RW insert", write=True, flags="denyoom fast")
def hsetnx(call: Call, key: bytes, field: bytes, value: bytes) -> None:
    """Set a field of a hash, unless it exists.

    HSETNX key field value
    """
    exists = _get_field(call, key, field) is not None
    call.reply.integer(0 if exists else _set_pairs(call, key, (field, value)))


@command("HGET", arity=3, keys=(1, 1, 1), flags="readonly fast")
def hget(call: Call, key: bytes, field: bytes) -> None:
    """Get a field of a hash.

    HGET key field
    """
    call.reply.bulk(_get_field(call, key, field))


@command("HMGET", arity=-3, keys=(1, 1, 1), flags="readonly fast")
def hmget(call: Call, key: bytes, *wanted: bytes) -> None:
    """Get several fields of a hash.

    HMGET key field [field ...]
    """
    fields = _get_live(call, key, wanted)
    call.reply.array(len(wanted))
    for field in wanted:
        call.reply.bulk(fields.get(field))


@command("HDEL", arity=-3, keys=(1, 1, 1), key_flags="RW delete", write=True, flags="fast")
def hdel(call: Call, key: bytes, *unwanted: bytes) -> None:
    """Remove fields from a hash.

    HDEL key field [field ...]
    """
    call.reply.integer(remove_fields(call, key, _get_live(call, key, unwanted), unwanted))


@command("HLEN", arity=2, keys=(1, 1, 1), key_flags="RO", flags="readonly fast")
def hlen(call: Call, key: bytes) -> None:
    """Count the fields of a hash.

    HLEN key

    Differs: it never counts a field whose time is up.
    """
    fields = get_or_empty(call, key)
    call.reply.integer(fields.length() - call.db.due_field_count(fields))


@command("HSTRLEN", arity=3, keys=(1, 1, 1), key_flags="RO", flags="readonly fast")
def hstrlen(call: Call, key: bytes, field: bytes) -> None:
    """Get the length of a field's value.

    HSTRLEN key field
    """
    call.reply.integer(len(_get_field(call, key, field) or b""))


@command("HEXISTS", arity=3, keys=(1, 1, 1), key_flags="RO", flags="readonly fast")
def hexists(call: Call, key: bytes, field: bytes) -> None:
    """Tell whether a hash has a field.

    HEXISTS key field
    """
    call.reply.integer(_get_field(call, key, field) is not None)


@command("HKEYS", arity=2, keys=(1, 1, 1), flags="readonly")
def hkeys(call: Call, key: bytes) -> None:
    """Get the names of all fields of a hash.

    HKEYS key
    """
    _reply_all(call, key, True, False)


@command("HVALS", arity=2, keys=(1, 1, 1), flags="readonly")
def hvals(call: Call, key: bytes) -> None:
    """Get the values of all fields of a hash.

    HVALS key
    """
    _reply_all(call, key, False, True)


@command("HGETALL", arity=2, keys=(1, 1, 1), flags="readonly")
def hgetall(call: Call, key: bytes) -> None:
    """Get all fields of a hash with their values.

    HGETALL key
    """
    _reply_all(call, key, True, True)


@command("HINCRBY", arity=4, keys=(1, 1, 1), write=True, flags="denyoom fast")
def hincrby(call: Call, key: bytes, field: bytes, increment: bytes) -> None:
    """Add to the integer in a field.

    HINCRBY key field increment
    """
    total = to_int(increment)
    fields = _get_for_field(call, key, field)
    value = fields.get(field)
    if value is not None:
        total = checked_sum(total, to_int(value, "ERR hash value is not an integer"))
    put_pairs(call, key, fields, (field, to_text(total)), KEEP_DEADLINE)
    call.db.changed(key, b"hincrby")
    if fields.deadline(field) == NO_DEADLINE:
        call.log_request()
    else:
        log_values(call, key, fields, (field, to_text(total)))
    call.reply.integer(total)


@command("HINCRBYFLOAT", arity=4, keys=(1, 1, 1), write=True, flags="denyoom fast")
def hincrbyfloat(call: Call, key: bytes, field: bytes, increment: bytes) -> None:
    """Add to the number in a field.

    HINCRBYFLOAT key field increment
    """
    check_increment(increment)
    fields = _get_for_field(call, key, field)
    value = fields.get(field)
    total = add_as_text(
        b"0" if value is None else value, increment, "ERR hash value is not a float"
    )
    put_pairs(call, key, fields, (field, total), KEEP_DEADLINE)
    call.db.changed(key, b"hincrbyfloat")
    log_values(call, key, fields, (field, total))
    call.reply.bulk(total)


@command("HRANDFIELD", arity=-2, keys=(1, 1, 1), flags="readonly")
def hrandfield(call: Call, key: bytes, *options: bytes) -> None:
    """Get random fields of a hash.

    HRANDFIELD key [count [WITHVALUES]]

    Differs: a negative count is refused beyond ten million fields or 512 MB of reply.
    """
    sampling.reply_random(call, key, Hash, options, b"WITHVALUES", _reply_value)


@command("HSCAN", arity=-3, keys=(1, 1, 1), flags="readonly")
def hscan(call: Call, key: bytes, cursor: bytes, *words: bytes) -> None:
    """Go through the fields of a hash, a few at a time.

    HSCAN key cursor [MATCH pattern] [COUNT count] [NOVALUES]
    """
    position = scanning.parse_cursor(cursor)
    fields = get_or_empty(call, key)
    options = scanning.parse_options(words if fields.length() else (), False, True)
    position, items = scanning.step(fields, position, options, 2)
    if call.db.due_field_count(fields):
        every, items = items, []
        for at in range(0, len(every), 2):
            if not fields.is_due(every[at], call.now_ms):
                items += every[at : at + 2]
    scanning.reply_step(call, position, items if options.with_values else items[::2])


def _reply_value(call: Call, fields: Hash, field: bytes) -> int:
    value = fields.get(field) or b""
    call.reply.bulk(value)
    return len(value)


def _reply_all(call: Call, key: bytes, with_fields: bool, with_values: bool) -> None:
    fields = _get_live(call, key, None)
    if with_fields and with_values:
        call.reply.map(fields.length())
    else:
        call.reply.array(fields.length())
    fields.reply_all(call.reply.buffer, with_fields, with_values)


def log_values(call: Call, key: bytes, fields: Hash, pairs: Sequence[bytes]) -> None:
    """Log new values of fields that have kept their deadlines, which HSET would clear.

    Redis 8.8 would replay an increment as if a field whose deadline has since passed were gone.
    """
    call.log_words((b"HSET", key, *pairs))
    for field in () if fields.deadlines is None else pairs[::2]:
        if fields.deadline(field) != NO_DEADLINE:
            call.log_words(field_deadline_command(key, (field,), fields.deadline(field)))


def remove_fields(call: Call, key: bytes, fields: Hash, unwanted: Sequence[bytes]) -> int:
    """Returns how many there were."""
    removed = fields.length()
    for field in unwanted:
        fields.remove(field)
    removed -= fields.length()
    if removed:
        call.db.lost_field_deadlines(key, fields)
        call.db.shrunk(key, fields, b"hdel")
        call.log_words((b"HDEL", key, *unwanted))
    return removed


def _set_pairs(call: Call, key: bytes, pairs: Sequence[bytes]) -> int:
    """Returns how many fields are new."""
    if len(pairs) % 2:
        raise wrong_arity(call.name)
    fields = get_or_empty(call, key)
    if fields.deadlines is not None:
        fields = call.db.live_fields(key, fields, pairs[::2])
    length = fields.length()
    fields = put_pairs(call, key, fields, pairs, NO_DEADLINE)
    call.db.changed(key, b"hset")
    call.log_request()
    return fields.length() - length


def put_pairs(
    call: Call, key: bytes, fields: Hash, pairs: Sequence[bytes], deadline_ms: CInt
) -> Hash:
    """All of them, or none if memory runs out. Returns the key's hash, a new one for an empty one.

    `deadline_ms` may be `NO_DEADLINE` or `KEEP_DEADLINE`.
    """
    is_new = fields.length() == 0
    old_values: list[bytes | None] = []
    try:
        if is_new:
            fields = Hash()
        for at in range(0, len(pairs), 2):
            old_values.append(fields.put(pairs[at], pairs[at + 1], call.db.limits))
        if deadline_ms >= 0:
            call.db.set_field_deadline(key, fields, pairs[::2], deadline_ms)
        if is_new:
            call.db.set(key, fields)
    except MemoryError:
        while old_values and not is_new:
            old_value = old_values.pop()
            if old_value is None:
                fields.remove(pairs[2 * len(old_values)])
            else:
                fields.put(pairs[2 * len(old_values)], old_value, call.db.limits)
        raise CommandError(OUT_OF_MEMORY) from None
    if deadline_ms == NO_DEADLINE and fields.deadlines is not None:
        for at in range(0, len(pairs), 2):
            fields.persist(pairs[at])
        call.db.lost_field_deadlines(key, fields)
    return fields


def _get_field(call: Call, key: bytes, field: bytes) -> bytes | None:
    return _get_for_field(call, key, field).get(field)


def _get_for_field(call: Call, key: bytes, field: bytes) -> Hash:
    fields = get_or_empty(call, key)
    return fields if fields.deadlines is None else call.db.live_fields(key, fields, (field,))


def _get_live(call: Call, key: bytes, named: Sequence[bytes] | None) -> Hash:
    return call.db.live_fields(key, get_or_empty(call, key), named)


def get_or_empty(call: Call, key: bytes) -> Hash:
    """With the fields whose time is up. Nothing may be added to an empty one."""
    fields = call.db.get_as(key, Hash)
    return _EMPTY if fields is None else fields
