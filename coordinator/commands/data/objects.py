"""OBJECT and MEMORY USAGE: how a key's value is kept."""

from typing import Final

from coordinator.base.arguments import to_int
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.memory.value import Value
from protocol.numbers import parse_int

_EMBEDDED_BYTES: Final = 44


@command("OBJECT|ENCODING", arity=3, keys=(2, 2, 1), key_flags="RO", flags="readonly")
def object_encoding(call: Call, key: bytes) -> None:
    """Get the name of the form in which a value is kept.

    OBJECT ENCODING key

    Differs: a small set of strings is a `listpack`, as in Redis 7.2. A `listpackex` is a `listpack`
    again once no field has a deadline. Strings that have not been
    changed in place are all kept as text, and are named as Redis would name them.
    """
    value = call.db.get(key)
    call.reply.bulk(None if value is None else _encoding(value))


@command("OBJECT|REFCOUNT", arity=3, keys=(2, 2, 1), key_flags="RO", flags="readonly")
def object_refcount(call: Call, key: bytes) -> None:
    """Count the keys that hold a value.

    OBJECT REFCOUNT key

    Differs: it is always 1, also for the small integers that Redis shares.
    """
    call.reply.value(None if call.db.get(key) is None else 1)


@command("OBJECT|IDLETIME", arity=3, keys=(2, 2, 1), key_flags="RO", flags="readonly")
def object_idletime(call: Call, key: bytes) -> None:
    """Not supported: no key's last access is recorded.

    OBJECT IDLETIME key
    """
    if call.db.get(key) is not None:
        raise CommandError("ERR OBJECT IDLETIME is not supported by aofd: it keeps no access times")
    call.reply.null()


@command("OBJECT|FREQ", arity=3, keys=(2, 2, 1), key_flags="RO", flags="readonly")
def object_freq(call: Call, key: bytes) -> None:
    """Say, as Redis does without an LFU policy, that accesses are not counted.

    OBJECT FREQ key
    """
    if call.db.get(key) is not None:
        raise CommandError(
            "ERR An LFU maxmemory policy is not selected, access frequency not tracked. Please "
            "note that when switching between policies at runtime LRU and LFU data will take some "
            "time to adjust."
        )
    call.reply.null()


@command("MEMORY|USAGE", arity=-3, keys=(2, 2, 1), key_flags="RO", flags="readonly")
def memory_usage(call: Call, key: bytes, *options: bytes) -> None:
    """Count the bytes that a key and its value take.

    MEMORY USAGE key [SAMPLES count]

    Differs: the figure is exact, whatever `SAMPLES` says.
    """
    for at in range(0, len(options), 2):
        if (
            options[at].upper() != b"SAMPLES"
            or at + 1 == len(options)
            or to_int(options[at + 1]) < 0
        ):
            raise CommandError(SYNTAX)
    exists = call.db.peek(key) is not None
    call.reply.value(call.db.values.key_bytes(key) if exists else None)


def _encoding(value: Value | bytes | bytearray) -> bytes:
    if isinstance(value, Value):
        return value.encoding()
    if isinstance(value, bytearray) or len(value) > _EMBEDDED_BYTES:
        return b"raw"
    return b"embstr" if parse_int(value) is None else b"int"
