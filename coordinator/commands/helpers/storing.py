"""The last step of the commands that store their result under a key."""

from collections.abc import Sized

from coordinator.datatypes.values import to_plain
from coordinator.session.call import Call
from protocol.rebuild import record_commands
from protocol.records import NO_DEADLINE


def store(call: Call, key: bytes, result: Sized, event: bytes) -> bool:
    """Replace the key, or delete it if `result` is empty, and reply. True if anything changed."""
    if not len(result):
        call.db.clear_deadline(key)  # Redis announces `del` here even if the key's time is up.
    old = call.db.peek(key)
    if len(result):
        call.db.set(key, result)
        call.db.changed(key, event)
    elif old is not None:
        call.db.delete(key)
        call.db.changed(key, b"del")
    if old is not None:
        call.db.keyspace.lazy_free.discard(old)
    call.reply.integer(len(result))
    return old is not None or len(result) > 0


def log_result(call: Call, key: bytes, result: Sized, deadline_ms: int | None = None) -> None:
    """Log what was stored, where another server might compute something else from the request."""
    call.log(b"DEL", key)
    kind, plain = to_plain(result)
    for words in record_commands((kind, key, plain, deadline_ms or NO_DEADLINE)):
        call.log_words(words)
