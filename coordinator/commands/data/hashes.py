# cython: infer_types=True
"""Hashes."""

from collections.abc import Sequence
from typing import Final

from coordinator.base.arguments import checked_sum, to_int, to_int_between
from coordinator.base.errors import OUT_OF_MEMORY, SYNTAX, CommandError, wrong_arity
from coordinator.base.long_double import add_as_text, check_increment
from coordinator.commands.helpers import sampling, scanning
from coordinator.datatypes.hash import Hash
from coordinator.execution.registry import TABLE, command
from coordinator.session.call import Call
from coordinator.session.command import Command
from protocol.memory.integers import to_text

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
    fields = _get_or_empty(call, key)
    call.reply.array(len(wanted))
    for field in wanted:
        call.reply.bulk(fields.get(field))


@command("HDEL", arity=-3, keys=(1, 1, 1), key_flags="RW delete", write=True, flags="fast")
def hdel(call: Call, key: bytes, *unwanted: bytes) -> None:
    """Remove fields from a hash.

    HDEL key field [field ...]
    """
    fields = _get_or_empty(call, key)
    removed = fields.length()
    for field in unwanted:
        fields.remove(field)
    removed -= fields.length()
    if removed:
        call.db.shrunk(key, fields, b"hdel")
        call.log_request()
    call.reply.integer(removed)


@command("HLEN", arity=2, keys=(1, 1, 1), key_flags="RO", flags="readonly fast")
def hlen(call: Call, key: bytes) -> None:
    """Count the fields of a hash.

    HLEN key
    """
    call.reply.integer(_get_or_empty(call, key).length())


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
    fields = _get_or_empty(call, key)
    value = fields.get(field)
    if value is not None:
        total = checked_sum(total, to_int(value, "ERR hash value is not an integer"))
    _put_pairs(call, key, fields, (field, to_text(total)))
    call.db.changed(key, b"hincrby")
    call.log_request()
    call.reply.integer(total)


@command("HINCRBYFLOAT", arity=4, keys=(1, 1, 1), write=True, flags="denyoom fast")
def hincrbyfloat(call: Call, key: bytes, field: bytes, increment: bytes) -> None:
    """Add to the number in a field.

    HINCRBYFLOAT key field increment
    """
    check_increment(increment)
    fields = _get_or_empty(call, key)
    value = fields.get(field)
    total = add_as_text(
        b"0" if value is None else value, increment, "ERR hash value is not a float"
    )
    _put_pairs(call, key, fields, (field, total))
    call.db.changed(key, b"hincrbyfloat")
    call.log_words((b"HSET", key, field, total))
    call.reply.bulk(total)


@command("HRANDFIELD", arity=-2, keys=(1, 1, 1), flags="readonly")
def hrandfield(call: Call, key: bytes, *options: bytes) -> None:
    """Get random fields of a hash.

    HRANDFIELD key [count [WITHVALUES]]

    Differs: a negative count is refused beyond ten million fields or 512 MB of reply.
    """
    sampling.reply_random(call, key, Hash, options, b"WITHVALUES", _reply_value)


@command("HSCAN", arity=-3, keys=(1, 1, 1), flags="readonly")
def hscan(call: Call, key: bytes, cursor: bytes, *options: bytes) -> None:
    """Go through the fields of a hash, a few at a time.

    HSCAN key cursor [MATCH pattern] [COUNT count]
    """
    position = scanning.parse_cursor(cursor)
    scanning.scan_elements(call, call.db.get_as(key, Hash), position, options, 2)


def _reply_value(call: Call, fields: Hash, field: bytes) -> int:
    value = fields.get(field) or b""
    call.reply.bulk(value)
    return len(value)


def _reply_all(call: Call, key: bytes, with_fields: bool, with_values: bool) -> None:
    fields = _get_or_empty(call, key)
    if with_fields and with_values:
        call.reply.map(fields.length())
    else:
        call.reply.array(fields.length())
    fields.reply_all(call.reply.buffer, with_fields, with_values)


def _replay_hsetex(call: Call, key: bytes, *words: bytes) -> None:
    """It is logged only if its condition held."""
    _set_pairs(call, key, _logged_fields(words, 2))


def _replay_hgetdel(call: Call, key: bytes, *words: bytes) -> None:
    hdel(call, key, *_logged_fields(words, 1))


def _logged_fields(words: tuple[bytes, ...], words_per_field: int) -> tuple[bytes, ...]:
    """The words after `FIELDS count`. Redis 8 takes options on either side of them."""
    names = [word.upper() for word in words]
    if b"FIELDS" not in names[:-1]:
        raise CommandError(SYNTAX)
    start = names.index(b"FIELDS") + 2
    count = to_int_between(words[start - 1], 1, (len(words) - start) // words_per_field)
    end = start + count * words_per_field
    if not {*names[: start - 2], *names[end:]} <= {b"FNX", b"FXX", b"KEEPTTL"}:
        raise CommandError(f"{SYNTAX}: a hash with per-field expiry is not supported")
    return words[start:end]


TABLE.replay_only[b"hsetex"] = Command("HSETEX", _replay_hsetex, arity=-6, write=True)
TABLE.replay_only[b"hgetdel"] = Command("HGETDEL", _replay_hgetdel, arity=-5, write=True)


def _set_pairs(call: Call, key: bytes, pairs: Sequence[bytes]) -> int:
    if len(pairs) % 2:
        raise wrong_arity(call.name)
    added = _put_pairs(call, key, _get_or_empty(call, key), pairs)
    call.db.changed(key, b"hset")
    call.log_request()
    return added


def _put_pairs(call: Call, key: bytes, fields: Hash, pairs: Sequence[bytes]) -> int:
    """All of them, or none if memory runs out. Returns how many fields are new."""
    is_new, length = fields is _EMPTY, fields.length()
    old_values: list[bytes | None] = []
    try:
        if is_new:
            fields = Hash()
        for at in range(0, len(pairs), 2):
            old_values.append(fields.put(pairs[at], pairs[at + 1], call.db.limits))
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
    return fields.length() - length


def _get_field(call: Call, key: bytes, field: bytes) -> bytes | None:
    return _get_or_empty(call, key).get(field)


def _get_or_empty(call: Call, key: bytes) -> Hash:
    """Nothing may be added to the empty one."""
    fields = call.db.get_as(key, Hash)
    return _EMPTY if fields is None else fields
