"""Deleting a string only while it has a known value or digest, as the holder of a lock does."""

from collections.abc import Sequence
from typing import Final

from xxhash import xxh3_64_hexdigest

from coordinator.base.errors import CommandError, wrong_arity
from coordinator.commands.data.expiry import remove
from coordinator.commands.helpers.set_options import COMPARISONS
from coordinator.execution.registry import command
from coordinator.session.call import Call

_DIGEST_DIGITS: Final = 16


def satisfies(value: bytes | bytearray | None, comparison: bytes, operand: bytes) -> bool:
    """A missing value differs from everything."""
    if value is None:
        is_equal = False
    elif comparison in (b"IFEQ", b"IFNE"):
        is_equal = value == operand
    elif len(operand) == _DIGEST_DIGITS:
        is_equal = _digest_of(value) == operand.lower()
    else:
        raise CommandError(f"ERR must be exactly {_DIGEST_DIGITS} hexadecimal characters")
    return is_equal == comparison.endswith(b"EQ")


@command("DIGEST", arity=2, keys=(1, 1, 1), flags="readonly fast")
def digest(call: Call, key: bytes) -> None:
    """Get the XXH3 hash of a string, for `IFDEQ` and `IFDNE`.

    DIGEST key
    """
    value = call.db.get_string(key)
    call.reply.bulk(None if value is None else _digest_of(value))


def _delex_key_flags(argv: Sequence[bytes]) -> str:
    compares = any(word.upper() in COMPARISONS for word in argv[2:])
    return "RW delete" if compares else "RM delete"


@command("DELEX", arity=-2, keys=(1, 1, 1), key_flags=_delex_key_flags, write=True, flags="fast")
def delex(call: Call, key: bytes, *condition: bytes) -> None:
    """Delete a key, or a string only if its value or digest compares as asked.

    DELEX key [IFEQ value | IFNE value | IFDEQ digest | IFDNE digest]
    """
    if len(condition) not in (0, 2):
        raise wrong_arity(call.name)
    value = call.db.get(key)
    if value is None or not condition:
        _delete_if(call, key, value is not None)
    elif not isinstance(value, (bytes, bytearray)):
        raise CommandError("ERR Key should be of string type if conditions are specified")
    elif condition[0].upper() in COMPARISONS:
        _delete_if(call, key, satisfies(value, condition[0].upper(), condition[1]))
    else:
        raise CommandError("ERR Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE")


@command("DELIFEQ", arity=3, keys=(1, 1, 1), key_flags="RM delete", write=True, flags="fast")
def delifeq(call: Call, key: bytes, value: bytes) -> None:
    """Delete a string if it has this value.

    DELIFEQ key value
    """
    _delete_if(call, key, call.db.get_string(key) == value)


def _digest_of(value: bytes | bytearray) -> bytes:
    return xxh3_64_hexdigest(value).encode()


def _delete_if(call: Call, key: bytes, is_wanted: bool) -> None:
    if is_wanted and remove(call, key):
        call.log(b"DEL", key)
    call.reply.integer(int(is_wanted))
