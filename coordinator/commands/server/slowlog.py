"""`SLOWLOG`: the commands that took long."""

from typing import Final

from coordinator.base.arguments import to_int_between
from coordinator.base.errors import bad_subcommand_syntax
from coordinator.execution.registry import command
from coordinator.session.call import Call

_ADMIN: Final = "admin loading stale"
_BAD_COUNT: Final = "ERR count should be greater than or equal to -1"


@command("SLOWLOG|GET", arity=-2, flags=_ADMIN)
def slowlog_get(call: Call, *count: bytes) -> None:
    """Give the newest entries; a count of -1 gives all.

    SLOWLOG GET [count]
    """
    if len(count) > 1:
        raise bad_subcommand_syntax(call.argv)
    wanted = to_int_between(count[0], -1, error=_BAD_COUNT) if count else 10
    entries = list(call.server.observer.slowlog.entries)
    call.reply.value(entries if wanted < 0 else entries[:wanted])


@command("SLOWLOG|LEN", arity=2, flags=_ADMIN)
def slowlog_len(call: Call) -> None:
    """Count the entries."""
    call.reply.integer(len(call.server.observer.slowlog.entries))


@command("SLOWLOG|RESET", arity=2, flags=_ADMIN)
def slowlog_reset(call: Call) -> None:
    """Forget all entries."""
    call.server.observer.slowlog.entries.clear()
    call.reply.ok()
