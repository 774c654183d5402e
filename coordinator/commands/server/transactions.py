"""Transactions. The dispatcher queues their commands."""

from coordinator.base.errors import CommandError
from coordinator.execution.executor import Executor
from coordinator.execution.registry import client_command, server_command
from coordinator.server import Server
from coordinator.session.client import Client

_ANY_TIME = "noscript loading stale fast allow_busy"


@client_command("MULTI", arity=1, flags=_ANY_TIME)
def multi(client: Client) -> None:
    """Start a transaction."""
    if client.transaction is not None:
        raise CommandError("ERR MULTI calls can not be nested")
    client.transaction = []
    client.reply.ok()


@client_command("DISCARD", arity=1, flags=_ANY_TIME)
def discard(client: Client) -> None:
    """Drop the queued commands."""
    if client.transaction is None:
        raise CommandError("ERR DISCARD without MULTI")
    client.end_transaction()
    client.reply.ok()


@server_command("EXEC", arity=1, flags="noscript loading stale skip_slowlog no_touch")
def exec_(server: Server, client: Client) -> None:
    """Run the queued commands, with nothing between them."""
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
        client.reply.null_array()
        return
    client.call.can_block = False
    client.reply.array(len(queued))
    executor: Executor = server.executor
    for entry, argv in queued:
        if client.call.user.restricted:  # Its rights may have changed since this was queued.
            try:
                executor.authorizer.check(client, entry, argv, "exec")
            except CommandError as error:
                executor.reply_error(client.call, str(error))
                continue
        executor.execute(client, entry, argv)


@client_command("WATCH", arity=-2, keys=(1, -1, 1), key_flags="RO", flags=f"{_ANY_TIME} no_touch")
def watch(client: Client, *keys: bytes) -> None:
    """Make the next transaction depend on keys staying as they are.

    WATCH key [key ...]

    Differs: it and `EXEC` remove a watched key whose time is up, as a read does. Redis leaves that
    for later. The transaction's outcome is the same.
    """
    if client.transaction is not None:
        raise CommandError("ERR WATCH inside MULTI is not allowed")
    db = client.call.db
    for key in keys:
        db.peek(key)  # A key that has already expired does not count as changed later.
        watchers = db.watchers.setdefault(key, set())
        if client not in watchers:
            watchers.add(client)
            client.watched.append((db, key))
    client.reply.ok()


@client_command("UNWATCH", arity=1, flags=_ANY_TIME)
def unwatch(client: Client) -> None:
    """Forget all watched keys."""
    client.unwatch()
    client.reply.ok()
