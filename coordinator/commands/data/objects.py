"""OBJECT and MEMORY USAGE: how a key's value is kept."""

from typing import Final

from coordinator.base.arguments import to_int
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.memory.value import Value
from protocol.numbers import parse_int

_EMBEDDED_BYTES: Final = 44
_LOOKS: Final = "readonly no_touch"
_AFTER_A_SWITCH: Final = (
    "Please note that when switching between policies at runtime LRU and LFU data will take some "
    "time to adjust."
)


@command("OBJECT|ENCODING", arity=3, keys=(2, 2, 1), key_flags="RO", flags=_LOOKS)
def object_encoding(call: Call, key: bytes) -> None:
    """Get the name of the form in which a value is kept.

    OBJECT ENCODING key

    Differs: a small set of strings is a `listpack`, as in Redis 7.2. A `listpackex` is a `listpack`
    again once no field has a deadline. Strings that have not been
    changed in place are all kept as text, and are named as Redis would name them.
    """
    value = call.db.get(key)
    call.reply.bulk(None if value is None else _encoding(value))


@command("OBJECT|REFCOUNT", arity=3, keys=(2, 2, 1), key_flags="RO", flags=_LOOKS)
def object_refcount(call: Call, key: bytes) -> None:
    """Count the keys that hold a value.

    OBJECT REFCOUNT key

    Differs: it is always 1, also for the small integers that Redis shares.
    """
    call.reply.value(None if call.db.get(key) is None else 1)


@command("OBJECT|IDLETIME", arity=3, keys=(2, 2, 1), key_flags="RO", flags=_LOOKS)
def object_idletime(call: Call, key: bytes) -> None:
    """Count the seconds since a key was last used.

    OBJECT IDLETIME key

    Differs: no snapshot holds the access data, so a restart counts as a use of every key.
    """
    clock = call.db.keyspace.access_clock
    if not call.db.exists(key):
        call.reply.null()
    elif clock.is_lfu:
        raise CommandError(
            f"ERR An LFU maxmemory policy is selected, idle time not tracked. {_AFTER_A_SWITCH}"
        )
    else:
        call.reply.integer(clock.idle_ms(call.db.values.access(key)) // 1000)


@command("OBJECT|FREQ", arity=3, keys=(2, 2, 1), key_flags="RO", flags=_LOOKS)
def object_freq(call: Call, key: bytes) -> None:
    """Get the logarithmic count of a key's uses, under an LFU policy.

    OBJECT FREQ key

    Differs: a restart loses the counts, as `OBJECT IDLETIME` says.
    """
    clock = call.db.keyspace.access_clock
    if not call.db.exists(key):
        call.reply.null()
    elif clock.is_lfu:
        call.reply.integer(clock.count(call.db.values.access(key)))
    else:
        raise CommandError(
            "ERR An LFU maxmemory policy is not selected, access frequency not tracked. "
            + _AFTER_A_SWITCH
        )


@command("MEMORY|USAGE", arity=-3, keys=(2, 2, 1), key_flags="RO", flags=_LOOKS)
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
