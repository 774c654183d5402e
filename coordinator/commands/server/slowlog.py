"""`SLOWLOG`: the commands that took long."""

from typing import Final

from coordinator.base.arguments import to_int_between
from coordinator.base.errors import bad_subcommand_syntax
from coordinator.execution.registry import server_command
from coordinator.server import Server
from coordinator.session.client import Client

_ADMIN: Final = "admin loading stale"
_BAD_COUNT: Final = "ERR count should be greater than or equal to -1"


@server_command("SLOWLOG|GET", arity=-2, flags=_ADMIN)
def slowlog_get(server: Server, client: Client, *count: bytes) -> None:
    """Give the newest entries; a count of -1 gives all.

    SLOWLOG GET [count]
    """
    if len(count) > 1:
        raise bad_subcommand_syntax(client.call.argv)
    wanted = to_int_between(count[0], -1, error=_BAD_COUNT) if count else 10
    entries = list(server.command_monitor.slowlog.entries)
    client.reply.value(entries if wanted < 0 else entries[:wanted])


@server_command("SLOWLOG|LEN", arity=2, flags=_ADMIN)
def slowlog_len(server: Server, client: Client) -> None:
    """Count the entries."""
    client.reply.integer(len(server.command_monitor.slowlog.entries))


@server_command("SLOWLOG|RESET", arity=2, flags=_ADMIN)
def slowlog_reset(server: Server, client: Client) -> None:
    """Forget all entries."""
    server.command_monitor.slowlog.entries.clear()
    client.reply.ok()
