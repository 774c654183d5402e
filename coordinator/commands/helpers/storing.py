# cython: annotation_typing=False
"""The last step of the commands that store their result under a key."""

from collections.abc import Sized
from typing import Any, Final

from coordinator.base.errors import OUT_OF_MEMORY, CommandError
from coordinator.datatypes.values import KINDS
from coordinator.db.keyspace import Database
from coordinator.session.call import Call
from protocol.rebuild import record_commands
from protocol.records import NO_DEADLINE

KEEP_DEADLINE: Final = -2


def store_value(db: Database, key: bytes, value: Any, deadline_ms: int) -> None:
    """For a command's first change, so that a lack of memory is a plain refusal.

    `deadline_ms` may be `NO_DEADLINE` or `KEEP_DEADLINE`.
    """
    try:
        if deadline_ms >= 0:
            db.set_until(key, value, deadline_ms)
        else:
            db.set(key, value, deadline_ms == KEEP_DEADLINE)
    except MemoryError:
        raise CommandError(OUT_OF_MEMORY) from None


def store(call: Call, key: bytes, result: Sized, event: bytes) -> bool:
    """Replace the key, or delete it if `result` is empty, and reply. True if anything changed."""
    length = len(result)
    if length:
        store_value(call.db, key, result, NO_DEADLINE)
        call.db.changed(key, event)
    else:
        call.db.clear_deadline(key)  # Redis announces `del` here even if the key's time is up.
    removed = length == 0 and call.db.remove(key)
    if removed:
        call.db.changed(key, b"del")
    call.reply.integer(length)
    return removed or length > 0


def log_result(call: Call, key: bytes, result: Sized, deadline_ms: int | None = None) -> None:
    """Log what was stored, where another server might compute something else from the request."""
    call.log(b"DEL", key)
    for words in record_commands((KINDS[type(result)], key, result, deadline_ms or NO_DEADLINE)):
        call.log_words(words)


def store_and_log(call: Call, key: bytes, result: Sized, event: bytes) -> None:
    """`store` and `log_result`. The effects are made first, since that may run out of memory."""
    try:
        effects = list(record_commands((KINDS[type(result)], key, result, NO_DEADLINE)))
    except MemoryError:
        raise CommandError(OUT_OF_MEMORY) from None
    if store(call, key, result, event):
        call.log_words((b"DEL", key))
        for words in effects:
            call.log_words(words)
