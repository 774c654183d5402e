# cython: cdivision=True, infer_types=True
"""Commands that give keys a deadline, and that read it."""

from collections.abc import Sequence
from typing import Final

from coordinator.base.arguments import is_option, to_int
from coordinator.base.c_types import CInt
from coordinator.base.errors import OUT_OF_MEMORY, CommandError, as_c_text
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.memory.integers import to_text

_MAX_MS: Final = 2**63 - 1
_NX: Final = 1
_XX: Final = 2
_GT: Final = 4
_LT: Final = 8


def to_deadline_ms(call: Call, form: bytes, text: bytes, may_be_past: bool = False) -> int:
    """`form` names the way in which it is given as SET does: EX, PX, EXAT or PXAT."""
    given, unit_ms, base_ms = to_int(text), unit_of(form), base_of(call, form)
    lowest = -(_MAX_MS // unit_ms) - (unit_ms == 1) if may_be_past else 1
    if not lowest <= given <= (_MAX_MS - base_ms) // unit_ms:
        raise CommandError(f"ERR invalid expire time in '{call.name}' command")
    return given * unit_ms + base_ms


def expire_at(call: Call, key: bytes, deadline_ms: CInt) -> None:
    """Give a key that exists its deadline, and log what that came to."""
    if call.db.is_past(deadline_ms):
        remove(call, key)
        call.log_words((b"DEL", key))
    else:
        try:
            call.db.set_deadline(key, deadline_ms)
        except MemoryError:
            raise CommandError(OUT_OF_MEMORY) from None
        call.db.changed(key, b"expire")
        call.log_words((b"PEXPIREAT", key, to_text(deadline_ms)))


def remove(call: Call, key: bytes) -> bool:
    """Delete a key of any type, and say so to all but the log. False if there was none."""
    if not call.db.remove(key):
        return False
    call.db.changed(key, b"del")
    return True


def keep_for_ever(call: Call, key: bytes) -> bool:
    """Take a key's deadline away, and log that. False if it had none."""
    if not call.db.clear_deadline(key):
        return False
    call.db.changed(key, b"persist")
    call.log_words((b"PERSIST", key))
    return True


@command("EXPIRE", arity=-3, keys=(1, 1, 1), key_flags="RW update", write=True, flags="fast")
def expire(call: Call, key: bytes, seconds: bytes, *options: bytes) -> None:
    """Let a key expire after some seconds.

    EXPIRE key seconds [NX | XX | GT | LT]
    """
    _expire(call, key, b"EX", seconds, options)


@command("PEXPIRE", arity=-3, keys=(1, 1, 1), key_flags="RW update", write=True, flags="fast")
def pexpire(call: Call, key: bytes, milliseconds: bytes, *options: bytes) -> None:
    """Let a key expire after some milliseconds.

    PEXPIRE key milliseconds [NX | XX | GT | LT]
    """
    _expire(call, key, b"PX", milliseconds, options)


@command("EXPIREAT", arity=-3, keys=(1, 1, 1), key_flags="RW update", write=True, flags="fast")
def expireat(call: Call, key: bytes, unix_seconds: bytes, *options: bytes) -> None:
    """Let a key expire at a Unix time in seconds.

    EXPIREAT key unix-time-seconds [NX | XX | GT | LT]
    """
    _expire(call, key, b"EXAT", unix_seconds, options)


@command("PEXPIREAT", arity=-3, keys=(1, 1, 1), key_flags="RW update", write=True, flags="fast")
def pexpireat(call: Call, key: bytes, unix_ms: bytes, *options: bytes) -> None:
    """Let a key expire at a Unix time in milliseconds.

    PEXPIREAT key unix-time-milliseconds [NX | XX | GT | LT]
    """
    _expire(call, key, b"PXAT", unix_ms, options)


@command("PERSIST", arity=2, keys=(1, 1, 1), key_flags="RW update", write=True, flags="fast")
def persist(call: Call, key: bytes) -> None:
    """Take a key's deadline away.

    PERSIST key
    """
    call.reply.integer(call.db.exists(key) and keep_for_ever(call, key))


@command("TTL", arity=2, keys=(1, 1, 1), flags="readonly fast no_touch")
def ttl(call: Call, key: bytes) -> None:
    """Get the seconds that a key has left.

    TTL key
    """
    _reply_deadline(call, key, b"EX")


@command("PTTL", arity=2, keys=(1, 1, 1), flags="readonly fast no_touch")
def pttl(call: Call, key: bytes) -> None:
    """Get the milliseconds that a key has left.

    PTTL key
    """
    _reply_deadline(call, key, b"PX")


@command("EXPIRETIME", arity=2, keys=(1, 1, 1), flags="readonly fast no_touch")
def expiretime(call: Call, key: bytes) -> None:
    """Get a key's deadline as a Unix time in seconds.

    EXPIRETIME key
    """
    _reply_deadline(call, key, b"EXAT")


@command("PEXPIRETIME", arity=2, keys=(1, 1, 1), flags="readonly fast no_touch")
def pexpiretime(call: Call, key: bytes) -> None:
    """Get a key's deadline as a Unix time in milliseconds.

    PEXPIRETIME key
    """
    _reply_deadline(call, key, b"PXAT")


def unit_of(form: bytes) -> int:
    """In ms."""
    return 1000 if form[0] == ord("E") else 1


def base_of(call: Call, form: bytes) -> int:
    """The Unix ms from which a time in this form counts."""
    return call.db.keyspace.now_ms if len(form) == 2 else 0


def _expire(call: Call, key: bytes, form: bytes, time: bytes, options: Sequence[bytes]) -> None:
    conditions = _parse_conditions(options)
    deadline_ms = to_deadline_ms(call, form, time, True)
    allowed = call.db.exists(key) and meets(conditions, call.db.values.deadline(key), deadline_ms)
    if allowed:
        expire_at(call, key, deadline_ms)
    call.reply.integer(allowed)


def _parse_conditions(options: Sequence[bytes]) -> int:
    conditions = 0
    for option in options:
        conditions |= parse_condition(option)
    if conditions & _NX and conditions != _NX:
        raise CommandError("ERR NX and XX, GT or LT options at the same time are not compatible")
    if conditions & _GT and conditions & _LT:
        raise CommandError("ERR GT and LT options at the same time are not compatible")
    return conditions


def parse_condition(option: bytes) -> int:
    if is_option(option, b"NX"):
        return _NX
    if is_option(option, b"XX"):
        return _XX
    if is_option(option, b"GT"):
        return _GT
    if is_option(option, b"LT"):
        return _LT
    shown = as_c_text(option).rstrip("\r\n")
    raise CommandError(f"ERR Unsupported option {shown}")


def meets(conditions: CInt, old_ms: CInt, new_ms: CInt) -> bool:
    """Whether a new deadline may take the place of the old one, which is negative for none."""
    if old_ms < 0:
        return not conditions & ~(_NX | _LT)
    return not conditions & ~(_XX | (_GT if new_ms > old_ms else _LT if new_ms < old_ms else 0))


def _reply_deadline(call: Call, key: bytes, form: bytes) -> None:
    deadline_ms = call.db.values.deadline(key) if call.db.exists(key) else -2
    if deadline_ms < 0:
        call.reply.integer(deadline_ms)
    else:
        time_ms, unit_ms = max(deadline_ms - base_of(call, form), 0), unit_of(form)
        call.reply.integer(time_ms // unit_ms + (2 * (time_ms % unit_ms) >= unit_ms))
