"""Commands about the log, the dump and stopping."""

from coordinator.base.arguments import to_count, to_int_between, to_timeout_ms
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.execution.registry import command
from coordinator.lifecycle import shutdown
from coordinator.session.call import Call

_ADMIN = "admin noscript no_async_loading"
_SAVE_RUNS = "ERR Background save already in progress"


@command("BGREWRITEAOF", arity=1, flags=_ADMIN)
def bgrewriteaof(call: Call) -> None:
    """Rewrite the log in the background."""
    persistence = call.server.persistence
    if persistence.rewrites.running:
        raise CommandError("ERR Background append only file rewriting already in progress")
    if not (call.can_block and persistence.may_fork()):
        persistence.rewrites.scheduled = True
        persistence.stir()
        call.reply.status(b"Background append only file rewriting scheduled")
    elif persistence.rewrites.start():
        call.reply.status(b"Background append only file rewriting started")
    else:
        raise CommandError(
            "ERR Can't execute an AOF background rewriting. "
            "Please check the server logs for more information."
        )


@command("BGSAVE", arity=-1, flags=_ADMIN)
def bgsave(call: Call, *options: bytes) -> None:
    """Save the data as `dump.rdb` in the background.

    BGSAVE [SCHEDULE]
    """
    if [option.upper() for option in options] not in ([], [b"SCHEDULE"]):
        raise CommandError(SYNTAX)
    persistence = call.server.persistence
    if persistence.saves.running:
        raise CommandError(_SAVE_RUNS)
    if persistence.rewrites.running and call.can_block and not options:
        raise CommandError(
            "ERR Another child process is active (AOF?): can't BGSAVE right now. "
            "Use BGSAVE SCHEDULE in order to schedule a BGSAVE whenever possible."
        )
    if not (call.can_block and persistence.may_fork()):
        persistence.saves.scheduled = True
        persistence.stir()
        call.reply.status(b"Background saving scheduled")
    elif persistence.saves.start():
        call.reply.status(b"Background saving started")
    else:
        raise CommandError(f"ERR The save failed: {persistence.saves.error}")


@command("SAVE", arity=1, flags=f"{_ADMIN} no_multi")
def save(call: Call) -> None:
    """Save the data as `dump.rdb`, while all other clients wait."""
    server = call.server
    if server.persistence.saves.running:
        raise CommandError(_SAVE_RUNS)
    done = server.blocking.await_outcome(call, "ERR The save failed")
    server.persistence.saves.save_now(done)


@command("LASTSAVE", arity=1, flags="loading stale fast")
def lastsave(call: Call) -> None:
    """Tell when `dump.rdb` was last saved."""
    call.reply.integer(call.server.persistence.saves.last_save_s)


@command("WAITAOF", arity=4, flags="noscript")
def waitaof(call: Call, local: bytes, replicas: bytes, timeout: bytes) -> None:
    """Sync the log now, and wait until it holds the connection's writes.

    WAITAOF numlocal numreplicas timeout

    Differs: it follows Redis 7.2, and starts an fsync under every policy.
    """
    wants_local = to_int_between(local, 0, 1)
    wants_replicas = to_count(replicas)
    timeout_ms = to_timeout_ms(timeout, seconds=False)
    if wants_local and not call.server.settings.appendonly:
        raise CommandError(
            "ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled."
        )
    safety = call.server.persistence.safety
    if not call.can_block:
        safety.answer_waitaof(call)
    elif wants_replicas:  # There are none, so only the timeout ends this.
        call.server.persistence.link.sync(call.client.needed)
        call.server.blocking.park(call, timeout_ms, safety.answer_waitaof)
    elif wants_local and not safety.is_synced(call.client.needed):
        safety.await_sync(call, timeout_ms)
    else:
        safety.answer_waitaof(call)


@command("SHUTDOWN", arity=-1, flags="admin noscript loading stale no_multi allow_busy")
def shutdown_(call: Call, *arguments: bytes) -> None:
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
    server = call.server
    if b"ABORT" in options:
        if not server.stopping.abort():
            raise CommandError("ERR No shutdown in progress.")
        call.reply.ok()
    elif server.admission.busy_refusal:
        if b"NOSAVE" not in options:
            raise CommandError(server.admission.busy_refusal)
        server.stop_at_once()
    else:
        must_save = b"SAVE" in options if options & {b"SAVE", b"NOSAVE"} else None
        server.blocking.park(call, 0, shutdown.refuse)
        server.stopping.begin(call.client, must_save, b"FORCE" in options)
