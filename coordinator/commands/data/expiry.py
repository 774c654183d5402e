"""Commands that give keys a deadline, and that read it."""

from typing import Final

from coordinator.base.arguments import to_int
from coordinator.base.errors import CommandError, as_text
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.numbers import INT64_MAX, INT64_MIN

# For each way to give a deadline, by its name as an option of SET: the milliseconds in its unit,
# and whether it counts from now.
TIME_FORMS: Final = {
    b"EX": (1000, True),
    b"PX": (1, True),
    b"EXAT": (1000, False),
    b"PXAT": (1, False),
}


def to_deadline_ms(call: Call, form: bytes, text: bytes, lowest_ms: int = 1) -> int:
    unit_ms, relative = TIME_FORMS[form]
    given_ms = to_int(text) * unit_ms
    deadline_ms = given_ms + call.now_ms if relative else given_ms
    if given_ms < lowest_ms or deadline_ms > INT64_MAX:
        raise CommandError(f"ERR invalid expire time in '{call.name}' command")
    return deadline_ms


def expire_at(call: Call, key: bytes, deadline_ms: int) -> None:
    """Give a key that exists its deadline, and log what that came to."""
    if call.db.is_past(deadline_ms):
        remove(call, key)
        call.log(b"DEL", key)
    else:
        call.db.set_deadline(key, deadline_ms)
        call.db.changed(key, b"expire")
        call.log(b"PEXPIREAT", key, b"%d" % deadline_ms)


def remove(call: Call, key: bytes) -> bool:
    """Delete a key of any type, and say so to all but the log. False if there was none."""
    value = call.db.delete(key)
    if value is None:
        return False
    call.db.keyspace.lazy_free.discard(value)
    call.db.changed(key, b"del")
    return True


def keep_for_ever(call: Call, key: bytes) -> bool:
    """Take a key's deadline away, and log that. False if it had none."""
    if not call.db.clear_deadline(key):
        return False
    call.db.changed(key, b"persist")
    call.log(b"PERSIST", key)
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
    call.reply.integer(call.db.get(key) is not None and keep_for_ever(call, key))


@command("TTL", arity=2, keys=(1, 1, 1), flags="readonly fast")
def ttl(call: Call, key: bytes) -> None:
    """Get the seconds that a key has left.

    TTL key
    """
    _reply_deadline(call, key, b"EX")


@command("PTTL", arity=2, keys=(1, 1, 1), flags="readonly fast")
def pttl(call: Call, key: bytes) -> None:
    """Get the milliseconds that a key has left.

    PTTL key
    """
    _reply_deadline(call, key, b"PX")


@command("EXPIRETIME", arity=2, keys=(1, 1, 1), flags="readonly fast")
def expiretime(call: Call, key: bytes) -> None:
    """Get a key's deadline as a Unix time in seconds.

    EXPIRETIME key
    """
    _reply_deadline(call, key, b"EXAT")


@command("PEXPIRETIME", arity=2, keys=(1, 1, 1), flags="readonly fast")
def pexpiretime(call: Call, key: bytes) -> None:
    """Get a key's deadline as a Unix time in milliseconds.

    PEXPIRETIME key
    """
    _reply_deadline(call, key, b"PXAT")


def _expire(call: Call, key: bytes, form: bytes, time: bytes, options: tuple[bytes, ...]) -> None:
    conditions = _parse_conditions(options)
    deadline_ms = to_deadline_ms(call, form, time, lowest_ms=INT64_MIN)
    allowed = call.db.get(key) is not None and _holds(
        conditions, call.db.deadline(key), deadline_ms
    )
    if allowed:
        expire_at(call, key, deadline_ms)
    call.reply.integer(allowed)


def _parse_conditions(options: tuple[bytes, ...]) -> set[bytes]:
    conditions = set()
    for option in options:
        if option.upper() not in (b"NX", b"XX", b"GT", b"LT"):
            shown = as_text(option.partition(b"\0")[0]).rstrip("\r\n")
            raise CommandError(f"ERR Unsupported option {shown}")
        conditions.add(option.upper())
    if b"NX" in conditions and len(conditions) > 1:
        raise CommandError("ERR NX and XX, GT or LT options at the same time are not compatible")
    if {b"GT", b"LT"} <= conditions:
        raise CommandError("ERR GT and LT options at the same time are not compatible")
    return conditions


def _holds(conditions: set[bytes], old_ms: int | None, new_ms: int) -> bool:
    if old_ms is None:
        return conditions <= {b"NX", b"LT"}
    if new_ms == old_ms:
        return conditions <= {b"XX"}
    return conditions <= {b"XX", b"GT" if new_ms > old_ms else b"LT"}


def _reply_deadline(call: Call, key: bytes, form: bytes) -> None:
    if call.db.get(key) is None:
        call.reply.integer(-2)
    elif (deadline_ms := call.db.deadline(key)) is None:
        call.reply.integer(-1)
    else:
        unit_ms, relative = TIME_FORMS[form]
        time_ms = deadline_ms - call.now_ms if relative else deadline_ms
        call.reply.integer((time_ms + unit_ms // 2) // unit_ms)
