# cython: infer_types=True
"""Commands on keys of any type."""

from collections.abc import Sequence
from typing import Any, Final

from coordinator.base.arguments import to_int_between
from coordinator.base.errors import NO_SUCH_KEY, OUT_OF_MEMORY, SYNTAX, CommandError
from coordinator.base.patterns import Pattern
from coordinator.commands.data.expiry import remove
from coordinator.commands.helpers import scanning
from coordinator.commands.helpers.storing import store_value
from coordinator.datatypes.hash import Hash
from coordinator.datatypes.list import List
from coordinator.datatypes.set import Set
from coordinator.datatypes.sorted_set import SortedSet
from coordinator.datatypes.stream import Stream
from coordinator.db.keyspace import Database
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.records import NO_DEADLINE

_STEP_SIZE: Final = 1000  # keys that KEYS has in hand at once
_SAME_KEY: Final = "ERR source and destination objects are the same"
_TYPE_NAMES: Final = {
    type(None): b"none",
    bytes: b"string",
    bytearray: b"string",
    List: b"list",
    Set: b"set",
    Hash: b"hash",
    SortedSet: b"zset",
    Stream: b"stream",
}


def type_name(value: Any) -> bytes:
    return _TYPE_NAMES[type(value)]


@command("UNLINK", arity=-2, keys=(1, -1, 1), key_flags="RM delete", write=True, flags="fast")
@command("DEL", arity=-2, keys=(1, -1, 1), key_flags="RM delete", write=True)
def delete(call: Call, *keys: bytes) -> None:
    """Delete keys. A large value's memory is given back a little at a time.

    UNLINK key [key ...]
    DEL key [key ...]
    """
    count = 0
    for key in keys:
        count += remove(call, key)
    if count:
        call.log_request()
    call.reply.integer(count)


@command("TOUCH", arity=-2, keys=(1, -1, 1), key_flags="RO", flags="readonly fast")
@command("EXISTS", arity=-2, keys=(1, -1, 1), key_flags="RO", flags="readonly fast no_touch")
def exists(call: Call, *keys: bytes) -> None:
    """Count those of the keys that exist.

    TOUCH key [key ...]
    EXISTS key [key ...]
    """
    count = 0
    for key in keys:
        count += call.db.exists(key)
    call.reply.integer(count)


@command("TYPE", arity=2, keys=(1, 1, 1), key_flags="RO", flags="readonly fast no_touch")
def type_(call: Call, key: bytes) -> None:
    """Get the type of a key's value.

    TYPE key
    """
    call.reply.status(type_name(call.db.get(key)))


@command("KEYS", arity=2, whole_keyspace=True, flags="readonly", acl="keyspace dangerous")
def keys_(call: Call, pattern: bytes) -> None:
    """List all keys that match a pattern.

    KEYS pattern
    """
    wanted = Pattern(pattern)
    cursor: int = 0
    found: list[bytes] = []
    while True:
        cursor, keys = call.db.values.scan(cursor, _STEP_SIZE)
        found += _matching(call.db, keys, wanted)
        if cursor == 0:
            break
    call.reply.bulks(found)


@command("SCAN", arity=-2, whole_keyspace=True, flags="readonly no_touch")
def scan(call: Call, cursor: bytes, *words: bytes) -> None:
    """Take one step of a walk over the keys.

    SCAN cursor [MATCH pattern] [COUNT count] [TYPE type]

    Differs: a cursor does not outlast a restart of the server.
    """
    position = scanning.parse_cursor(cursor)
    options = scanning.parse_options(words, True)
    position, keys = call.db.values.scan(position, options.step_size)
    found = _matching(call.db, keys, options.pattern)
    if options.type_name is not None:
        found = [key for key in found if type_name(call.db.peek(key)) == options.type_name]
    scanning.reply_step(call, position, found)


@command("RANDOMKEY", arity=1, whole_keyspace=True, flags="readonly")
def randomkey(call: Call) -> None:
    """Get any key."""
    tries = 0
    while call.db.values.size:
        key = call.db.values.random_key()
        tries += call.db.keyspace.write_gate.is_replica  # where all keys may be expired, and stay
        if not call.db.expire_if_due(key) or tries > 100:
            call.reply.bulk(key)
            return
    call.reply.null()


@command("RENAME", arity=3, keys=(1, 2, 1), key_flags="RW access delete, OW update", write=True)
def rename(call: Call, key: bytes, new_key: bytes) -> None:
    """Rename a key, in place of any that has the new name.

    RENAME key new-key
    """
    _rename(call, key, new_key, replace=True)
    call.reply.ok()


@command(
    "RENAMENX",
    arity=3,
    keys=(1, 2, 1),
    key_flags="RW access delete, OW insert",
    write=True,
    flags="fast",
)
def renamenx(call: Call, key: bytes, new_key: bytes) -> None:
    """Rename a key if the new name is free.

    RENAMENX key new-key
    """
    call.reply.integer(_rename(call, key, new_key, replace=False))


@command("MOVE", arity=3, keys=(1, 1, 1), write=True, flags="fast")
def move(call: Call, key: bytes, index: bytes) -> None:
    """Move a key to another database, if it is not there yet.

    MOVE key db
    """
    target = _database(call, index)
    if target is call.db:
        raise CommandError(_SAME_KEY)
    value = call.db.get(key)
    movable = value is not None and not target.exists(key)
    if movable:
        place(target, key, value, call.db.deadline(key))
        target.values.set_access(key, call.db.values.access(key))
        call.db.delete(key)
        call.db.changed(key, b"move_from")
        target.changed(key, b"move_to")
        call.log_request()
    call.reply.integer(movable)


@command(
    "COPY", arity=-3, keys=(1, 2, 1), key_flags="RO access, OW update", write=True, flags="denyoom"
)
def copy(call: Call, key: bytes, new_key: bytes, *options: bytes) -> None:
    """Copy a key with its deadline.

    COPY source destination [DB destination-db] [REPLACE]
    """
    target, replace = call.db, False
    words = iter(options)
    for word in words:
        if word.upper() == b"REPLACE":
            replace = True
        elif word.upper() == b"DB" and (index := next(words, None)) is not None:
            target = _database(call, index)
        else:
            raise CommandError(SYNTAX)
    if target is call.db and key == new_key:
        raise CommandError(_SAME_KEY)
    value = call.db.get(key)
    copyable = value is not None and (not target.exists(new_key) or replace)
    if copyable:
        place(target, new_key, _copy_of(value), call.db.deadline(key))
        target.changed(new_key, b"copy_to")
        call.log_request()
    call.reply.integer(copyable)


def place(db: Database, key: bytes, value: Any, deadline_ms: int | None) -> None:
    """Store a value as a new key, in place of any of that name."""
    replaces = db.exists(key)
    store_value(db, key, value, NO_DEADLINE if deadline_ms is None else max(deadline_ms, 1))
    if replaces:
        db.notify(key, b"new")


def _matching(db: Database, keys: Sequence[bytes], pattern: Pattern) -> list[bytes]:
    return [key for key in keys if pattern.matches(key) and not db.expire_if_due(key)]


def _copy_of(value: Any) -> Any:
    try:
        return value if isinstance(value, bytes) else value.copy()
    except MemoryError:
        raise CommandError(OUT_OF_MEMORY) from None


def _rename(call: Call, key: bytes, new_key: bytes, replace: bool) -> bool:
    db = call.db
    value = db.get(key)
    if value is None:
        raise CommandError(NO_SUCH_KEY)
    if key == new_key or (not replace and db.exists(new_key)):
        return False
    place(db, new_key, value, db.deadline(key))
    db.values.set_access(new_key, db.values.access(key))
    db.delete(key)
    db.changed(key, b"rename_from")
    db.changed(new_key, b"rename_to")
    call.log_request()
    return True


def _database(call: Call, index: bytes) -> Database:
    return call.db.keyspace.database(to_int_between(index, -(2**31), 2**31 - 1))
