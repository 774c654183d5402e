"""Hashes."""

from collections.abc import Sequence

from coordinator.base.arguments import to_int, to_int_between
from coordinator.base.errors import SYNTAX, CommandError, wrong_arity
from coordinator.base.long_double import add_as_text, check_increment
from coordinator.commands.helpers import sampling, scanning
from coordinator.datatypes.table import Hash
from coordinator.execution.registry import TABLE, command
from coordinator.session.call import Call
from coordinator.session.command import Command
from protocol.numbers import INT64_MAX, INT64_MIN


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
    call.reply.bulks([fields.get(field) for field in wanted])


@command("HDEL", arity=-3, keys=(1, 1, 1), key_flags="RW delete", write=True, flags="fast")
def hdel(call: Call, key: bytes, *unwanted: bytes) -> None:
    """Remove fields from a hash.

    HDEL key field [field ...]
    """
    fields = _get_or_empty(call, key)
    size_before = fields.size
    for field in unwanted:
        fields.pop(field)
    if fields.size < size_before:
        call.db.shrunk(key, fields, b"hdel")
        call.log_request()
    call.reply.integer(size_before - fields.size)


@command("HLEN", arity=2, keys=(1, 1, 1), key_flags="RO", flags="readonly fast")
def hlen(call: Call, key: bytes) -> None:
    """Count the fields of a hash.

    HLEN key
    """
    call.reply.integer(_get_or_empty(call, key).size)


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
    call.reply.bulks(list(_get_or_empty(call, key)))


@command("HVALS", arity=2, keys=(1, 1, 1), flags="readonly")
def hvals(call: Call, key: bytes) -> None:
    """Get the values of all fields of a hash.

    HVALS key
    """
    call.reply.bulks([value for _, value in _get_or_empty(call, key).items()])


@command("HGETALL", arity=2, keys=(1, 1, 1), flags="readonly")
def hgetall(call: Call, key: bytes) -> None:
    """Get all fields of a hash with their values.

    HGETALL key
    """
    fields = _get_or_empty(call, key)
    call.reply.map(fields.size)
    for field, value in fields.items():
        call.reply.bulk(field)
        call.reply.bulk(value)


@command("HINCRBY", arity=4, keys=(1, 1, 1), write=True, flags="denyoom fast")
def hincrby(call: Call, key: bytes, field: bytes, increment: bytes) -> None:
    """Add to the integer in a field.

    HINCRBY key field increment
    """
    total = to_int(increment)
    value = _get_field(call, key, field)
    if value is not None:
        total += to_int(value, "ERR hash value is not an integer")
    if not INT64_MIN <= total <= INT64_MAX:
        raise CommandError("ERR increment or decrement would overflow")
    _get_or_create(call, key).put(field, b"%d" % total)
    call.db.changed(key, b"hincrby")
    call.log_request()
    call.reply.integer(total)


@command("HINCRBYFLOAT", arity=4, keys=(1, 1, 1), write=True, flags="denyoom fast")
def hincrbyfloat(call: Call, key: bytes, field: bytes, increment: bytes) -> None:
    """Add to the number in a field.

    HINCRBYFLOAT key field increment
    """
    check_increment(increment)
    value = _get_field(call, key, field)
    total = add_as_text(
        b"0" if value is None else value, increment, "ERR hash value is not a float"
    )
    _get_or_create(call, key).put(field, total)
    call.db.changed(key, b"hincrbyfloat")
    call.log(b"HSET", key, field, total)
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
    scanning.scan_collection(call, call.db.get_as(key, Hash), position, options, bytes)


def _reply_value(call: Call, fields: Hash, field: bytes) -> None:
    call.reply.bulk(fields.get(field))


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
    """Returns how many fields are new."""
    if len(pairs) % 2:
        raise wrong_arity(call.name)
    fields = _get_or_create(call, key)
    size_before = fields.size
    for index in range(0, len(pairs), 2):
        fields.put(pairs[index], pairs[index + 1])
    call.db.changed(key, b"hset")
    call.log_request()
    return fields.size - size_before


def _get_field(call: Call, key: bytes, field: bytes) -> bytes | None:
    fields = call.db.get_as(key, Hash)
    return None if fields is None else fields.get(field)


def _get_or_empty(call: Call, key: bytes) -> Hash:
    fields = call.db.get_as(key, Hash)
    return Hash() if fields is None else fields


def _get_or_create(call: Call, key: bytes) -> Hash:
    fields = call.db.get_as(key, Hash)
    if fields is None:
        fields = Hash()
        call.db.set(key, fields)
    return fields
