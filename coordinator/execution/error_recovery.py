"""Keeps memory and log in agreement when a command fails in a way that nobody foresaw."""

import logging
from collections.abc import Callable

from coordinator.base.errors import OUT_OF_MEMORY
from coordinator.datatypes.values import KINDS, from_pieces
from coordinator.session.call import Call
from protocol.rebuild import record_commands
from protocol.records import NO_DEADLINE, STREAM, STRING

log = logging.getLogger(__name__)


def recover(call: Call, error: Exception, on_divergence: Callable[[], None]) -> str:
    """Log the command's keys as they now are, whatever it did to them. Returns the error reply."""
    log.error("The command '%s' failed unexpectedly", call.name, exc_info=error)
    if call.command is not None and call.command.write:
        try:
            keys = call.command.keys_of(call.argv)
            if not keys or call.name in ("move", "copy"):
                raise LookupError("its keys do not tell what it may have changed")
            for key in keys:
                _log_again(call, key)
        except Exception:
            on_divergence()
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    return f"ERR internal error in '{call.name}' command ({type(error).__name__}); see the log"


def _log_again(call: Call, key: bytes) -> None:
    value = call.db.peek(key)
    deadline_ms = call.db.deadline(key)
    call.db.changed(key, b"")
    call.log(b"DEL", key)
    if value is None:
        return
    kind = KINDS[type(value)]
    if kind != STRING:
        # Built anew, because the parts of a value may have been left at odds with each other.
        value = from_pieces(kind, value.pieces() if kind == STREAM or value else (), call.db.limits)
        if kind != STREAM and not value:
            call.db.delete(key)
            return
        call.db.set(key, value, keep_deadline=True)
    for words in record_commands((kind, key, value, deadline_ms or NO_DEADLINE)):
        call.log_words(words)
