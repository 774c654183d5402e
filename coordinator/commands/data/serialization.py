"""DUMP and RESTORE: one value in Redis's snapshot format."""

from functools import partial
from typing import Any

from coordinator.base.arguments import to_int
from coordinator.base.errors import OUT_OF_MEMORY, SYNTAX, CommandError
from coordinator.commands.data.expiry import remove, to_deadline_ms
from coordinator.commands.data.keys import place
from coordinator.commands.helpers.storing import log_result
from coordinator.datatypes.values import KINDS, from_pieces
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.numbers import INT64_MAX
from protocol.rdb import (
    NotPortableError,
    PayloadChecksumError,
    PayloadDataError,
    dump_value,
    load_value,
)


@command("DUMP", arity=2, keys=(1, 1, 1), flags="readonly")
def dump(call: Call, key: bytes) -> None:
    """Get a value in the form that `RESTORE` takes.

    DUMP key

    Differs: the bytes may not be those that Redis gives, but Redis 7.0 and later and Valkey
    restore them. The exception is a stream with a field or value of 16,378, 2,097,146 or
    268,435,450 bytes, which only Redis 7 and aofd read correctly. A hash with field deadlines
    takes Redis 7.4 or later: Valkey refuses it.
    """
    value = call.db.get(key)
    call.reply.bulk(None if value is None else dump_value(KINDS[type(value)], value))


@command(
    "RESTORE-ASKING",
    arity=-4,
    keys=(1, 1, 1),
    key_flags="OW update",
    write=True,
    flags="denyoom asking",
    acl="keyspace dangerous",
)
@command(
    "RESTORE",
    arity=-4,
    keys=(1, 1, 1),
    key_flags="OW update",
    write=True,
    flags="denyoom",
    acl="keyspace dangerous",
)
def restore(call: Call, key: bytes, ttl: bytes, payload: bytes, *words: bytes) -> None:
    """Store a value that `DUMP` gave.

    RESTORE-ASKING key ttl serialized-value [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]
    RESTORE key ttl serialized-value [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]

    Differs: it also takes the payloads of newer servers. A deadline that does not fit 64 bits is
    refused. `IDLETIME` counts for at most 97 days.
    """
    options = _parse(words)
    if b"REPLACE" not in options and call.db.get(key) is not None:
        raise CommandError("BUSYKEY Target key name already exists.")
    if to_int(ttl) < 0:
        raise CommandError("ERR Invalid TTL value, must be >= 0")
    form = b"PXAT" if b"ABSTTL" in options else b"PX"
    deadline_ms = None if ttl == b"0" else to_deadline_ms(call, form, ttl)
    try:
        kind, value = load_value(payload, partial(from_pieces, limits=call.db.limits))
    except PayloadChecksumError:
        raise CommandError("ERR DUMP payload version or checksum are wrong") from None
    except PayloadDataError as error:
        cause = f": it holds {error}" if error.unsupported else ""
        raise CommandError(f"ERR Bad data format{cause}") from None
    except ValueError:
        raise CommandError("ERR Bad data format") from None
    except MemoryError:
        raise CommandError(OUT_OF_MEMORY) from None
    call.db.clear_deadline(key)  # Redis replaces a key whose time is up without expiring it.
    if deadline_ms is not None and call.db.is_past(deadline_ms):
        if remove(call, key):
            call.log(b"DEL", key)
    else:
        logged = _portable_payload(kind, value) if call.db.keyspace.journal.recording else b""
        place(call.db, key, value, deadline_ms)
        _restore_access(call, key, options)
        call.db.changed(key, b"restore")
        if logged is None:
            log_result(call, key, value, deadline_ms)
        else:
            call.log(b"RESTORE", key, b"%d" % (deadline_ms or 0), logged, b"REPLACE", b"ABSTTL")
    call.reply.ok()


def _restore_access(call: Call, key: bytes, options: dict[bytes, int]) -> None:
    """Only the option that suits the policy counts."""
    clock = call.db.keyspace.access_clock
    if clock.is_lfu:
        access = clock.of_count(options[b"FREQ"]) if b"FREQ" in options else clock.of_new_key()
    else:
        access = clock.of_idle_ms(min(1000 * options.get(b"IDLETIME", 0), INT64_MAX))
    call.db.values.set_access(key, access)


def _portable_payload(kind: int, value: Any) -> bytes | None:
    """Encoded anew, because every server must be able to load the log, whoever made the payload."""
    try:
        return dump_value(kind, value, portable=True)
    except NotPortableError:
        return None


def _parse(options: tuple[bytes, ...]) -> dict[bytes, int]:
    chosen = {}
    words = iter(options)
    for word in words:
        name = word.upper()
        chosen[name] = 0
        if name in (b"REPLACE", b"ABSTTL"):
            continue
        text = next(words, None)
        if (
            name not in (b"IDLETIME", b"FREQ")
            or text is None
            or {b"IDLETIME", b"FREQ"} <= set(chosen)
        ):
            raise CommandError(SYNTAX)
        chosen[name] = to_int(text)
        if name == b"IDLETIME" and chosen[name] < 0:
            raise CommandError("ERR Invalid IDLETIME value, must be >= 0")
        if name == b"FREQ" and not 0 <= chosen[name] <= 255:
            raise CommandError("ERR Invalid FREQ value, must be >= 0 and <= 255")
    return chosen
