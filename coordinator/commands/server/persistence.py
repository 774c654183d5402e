"""Commands about the log, the dump and stopping."""

import logging
import os
from typing import NoReturn

from coordinator.base.arguments import to_count, to_int_between, to_timeout_ms
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.execution.registry import server_command
from coordinator.server import Server
from coordinator.session.call import Call
from coordinator.session.client import Client
from protocol.runtime.process import EXIT_OK

log = logging.getLogger(__name__)

_ADMIN = "admin noscript no_async_loading"
_SAVE_RUNS = "ERR Background save already in progress"


@server_command("BGREWRITEAOF", arity=1, flags=_ADMIN)
def bgrewriteaof(server: Server, client: Client) -> None:
    """Rewrite the log in the background."""
    persistence = server.persistence
    if persistence.rewrites.running:
        raise CommandError("ERR Background append only file rewriting already in progress")
    if not (client.call.can_block and persistence.may_fork()):
        persistence.rewrites.scheduled = True
        persistence.request_reconcile()
        client.reply.status(b"Background append only file rewriting scheduled")
    elif persistence.start_rewrite():
        client.reply.status(b"Background append only file rewriting started")
    else:
        raise CommandError(
            "ERR Can't execute an AOF background rewriting. "
            "Please check the server logs for more information."
        )


@server_command("BGSAVE", arity=-1, flags=_ADMIN)
def bgsave(server: Server, client: Client, *options: bytes) -> None:
    """Save the data as `dump.rdb` in the background.

    BGSAVE [SCHEDULE]
    """
    if [option.upper() for option in options] not in ([], [b"SCHEDULE"]):
        raise CommandError(SYNTAX)
    persistence = server.persistence
    if persistence.saves.running:
        raise CommandError(_SAVE_RUNS)
    if persistence.rewrites.running and client.call.can_block and not options:
        raise CommandError(
            "ERR Another child process is active (AOF?): can't BGSAVE right now. "
            "Use BGSAVE SCHEDULE in order to schedule a BGSAVE whenever possible."
        )
    if not (client.call.can_block and persistence.may_fork()):
        persistence.saves.scheduled = True
        persistence.request_reconcile()
        client.reply.status(b"Background saving scheduled")
    elif persistence.saves.start():
        client.reply.status(b"Background saving started")
    else:
        raise CommandError(f"ERR The save failed: {persistence.saves.error}")


@server_command("SAVE", arity=1, flags=f"{_ADMIN} no_multi")
def save(server: Server, client: Client) -> None:
    """Save the data as `dump.rdb`, while all other clients wait."""
    if server.persistence.saves.running:
        raise CommandError(_SAVE_RUNS)
    done = server.blocking.await_outcome(client, "ERR The save failed")
    server.persistence.save_now(done)


@server_command("LASTSAVE", arity=1, flags="loading stale fast", acl="admin")
def lastsave(server: Server, client: Client) -> None:
    """Tell when `dump.rdb` was last saved."""
    client.reply.integer(server.persistence.saves.last_save_s)


@server_command("WAITAOF", arity=4, flags="noscript")
def waitaof(server: Server, client: Client, local: bytes, replicas: bytes, timeout: bytes) -> None:
    """Sync the log now, and wait until it holds the connection's writes.

    WAITAOF numlocal numreplicas timeout

    Differs: it follows Redis 7.2, and starts an fsync under every policy.
    """
    wants_local = to_int_between(local, 0, 1)
    wants_replicas = to_count(replicas)
    timeout_ms = to_timeout_ms(timeout, seconds=False)
    if server.settings.replicaof is not None:
        raise CommandError(
            "ERR WAITAOF cannot be used with replica instances. Please also note that writes to "
            "replicas are just local and are not propagated."
        )
    if wants_local and not server.settings.appendonly:
        raise CommandError(
            "ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled."
        )
    link, replication, frame = server.persistence.link, server.replication, client.required_frame

    def is_done() -> bool:
        is_synced = not (wants_local and server.settings.appendonly) or link.has_synced(frame)
        return is_synced and replication.count_with(frame, True) >= wants_replicas

    def answer(call: Call) -> None:
        call.reply.value([int(link.has_synced(frame)), replication.count_with(frame, True)])

    if server.blocking.wait_until(client, is_done, timeout_ms, answer):
        link.sync(frame)
        if wants_replicas:
            replication.request_acks()


@server_command("SHUTDOWN", arity=-1, flags="admin noscript loading stale no_multi allow_busy")
def shutdown_(server: Server, client: Client, *arguments: bytes) -> None:
    """Sync the log, save if there are save points, and stop.

    SHUTDOWN [NOSAVE | SAVE] [NOW] [FORCE] [ABORT]
    """
    options = {argument.upper() for argument in arguments}
    if (
        not options <= {b"NOSAVE", b"SAVE", b"NOW", b"FORCE", b"ABORT"}
        or {b"NOSAVE", b"SAVE"} <= options
        or (b"ABORT" in options and len(options) > 1)
    ):
        raise CommandError(SYNTAX)
    if b"ABORT" in options:
        if not server.shutdown.abort():
            raise CommandError("ERR No shutdown in progress.")
        client.reply.ok()
    elif server.admission.busy_error:
        if b"NOSAVE" not in options:
            raise CommandError(server.admission.busy_error)
        _stop_inside_script(server)
    else:
        must_save = b"SAVE" in options if options & {b"SAVE", b"NOSAVE"} else None
        server.shutdown.begin(client, must_save, b"FORCE" in options, b"NOW" in options)


def _stop_inside_script(server: Server) -> NoReturn:
    """Its frame is never published, so no part of the script is logged."""
    log.warning("Stopping in the middle of a script, whose writes are dropped")
    server.overrides.forget()
    os._exit(EXIT_OK)
