"""Transactions. `dispatch` queues their commands."""

from coordinator.base.errors import CommandError
from coordinator.execution.registry import command
from coordinator.session.call import Call

_ANY_TIME = "noscript loading stale fast allow_busy"


@command("MULTI", arity=1, flags=_ANY_TIME)
def multi(call: Call) -> None:
    """Start a transaction."""
    if call.client.transaction is not None:
        raise CommandError("ERR MULTI calls can not be nested")
    call.client.transaction = []
    call.reply.ok()


@command("DISCARD", arity=1, flags=_ANY_TIME)
def discard(call: Call) -> None:
    """Drop the queued commands."""
    if call.client.transaction is None:
        raise CommandError("ERR DISCARD without MULTI")
    call.client.end_transaction()
    call.reply.ok()


@command("EXEC", arity=1, flags="noscript loading stale skip_slowlog")
def exec_(call: Call) -> None:
    """Run the queued commands, with nothing between them."""
    client = call.client
    queued = client.transaction
    if queued is None:
        raise CommandError("ERR EXEC without MULTI")
    for db, key in client.watched:
        db.peek(key)  # It may have expired, and the outcome tells of any write to it.
    failed, broken = client.transaction_failed, client.watch_broken
    client.end_transaction()
    if failed:
        raise CommandError("EXECABORT Transaction discarded because of previous errors.")
    if broken:
        call.reply.null_array()
        return
    call.can_block = False
    call.reply.array(len(queued))
    for entry, argv in queued:
        call.server.dispatcher.execute(call, entry, argv)


@command("WATCH", arity=-2, keys=(1, -1, 1), key_flags="RO", flags=_ANY_TIME)
def watch(call: Call, *keys: bytes) -> None:
    """Make the next transaction depend on keys staying as they are.

    WATCH key [key ...]

    Differs: it and `EXEC` remove a watched key whose time is up, as a read does. Redis leaves that
    for later. The transaction's outcome is the same.
    """
    client = call.client
    if client.transaction is not None:
        raise CommandError("ERR WATCH inside MULTI is not allowed")
    for key in keys:
        call.db.peek(key)  # A key that has already expired does not count as changed later.
        watchers = call.db.watchers.setdefault(key, set())
        if client not in watchers:
            watchers.add(client)
            client.watched.append((call.db, key))
    call.reply.ok()


@command("UNWATCH", arity=1, flags=_ANY_TIME)
def unwatch(call: Call) -> None:
    """Forget all watched keys."""
    call.client.unwatch()
    call.reply.ok()
