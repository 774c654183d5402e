"""`DEBUG`: the few subcommands that tests of durability need."""

import time
from collections.abc import Callable
from typing import Final

from coordinator.base.errors import CommandError, bad_subcommand_syntax
from coordinator.commands.helpers import catalogue
from coordinator.commands.server.help import reply_help
from coordinator.execution.registry import server_command
from coordinator.persistence.writer_link import Done
from coordinator.server import Server
from coordinator.session.client import Client
from protocol.numbers import parse_float, parse_int

_LONGEST_SLEEP_SECONDS: Final = 86400.0


@server_command("DEBUG", arity=-2, flags="admin noscript loading stale")
def debug(server: Server, client: Client, subcommand: bytes, *arguments: bytes) -> None:
    """Run a subcommand for tests, if `enable-debug-command` allows it.

    DEBUG subcommand [arg [arg ...]]

    Differs: it has only `SLEEP`, `RELOAD`, `LOADAOF`, `SET-ACTIVE-EXPIRE` and `HELP`, and `RELOAD`
    takes no options.
    """
    allowed = server.settings.enable_debug_command
    if allowed == "no" or (allowed == "local" and not client.is_local):
        raise CommandError(
            'ERR DEBUG command not allowed. If the enable-debug-command option is set to "local", '
            "you can run it from a local connection, otherwise you need to set this option in the "
            "configuration file, and then restart the server."
        )
    handler = _SUBCOMMANDS.get(subcommand.lower())
    if handler is None or len(_usage(subcommand.lower()).split()) != 1 + len(arguments):
        raise bad_subcommand_syntax(client.call.argv)
    handler(server, client, *arguments)


def _sleep(server: Server, client: Client, seconds: bytes) -> None:
    """Stop the coordinator for a time.

    SLEEP seconds
    """
    time.sleep(min(max(parse_float(seconds) or 0, 0), _LONGEST_SLEEP_SECONDS))
    client.reply.ok()


def _reload(server: Server, client: Client) -> None:
    """Save a snapshot, empty the databases and load it."""
    server.persistence.save_now(_await_reload(server, client, from_log=False), read_back=True)


def _loadaof(server: Server, client: Client) -> None:
    """Empty the databases and load the log."""
    server.startup.reload_log(_await_reload(server, client, from_log=True))


def _await_reload(server: Server, client: Client, *, from_log: bool) -> Done:
    if not client.call.can_block:
        raise CommandError("ERR the data cannot be reloaded inside a transaction")
    server.startup.check_reload(from_log)
    return server.blocking.await_outcome(client, "ERR the data could not be reloaded")


def _set_active_expire(server: Server, client: Client, enabled: bytes) -> None:
    """With 0, keys expire only when they are asked for.

    SET-ACTIVE-EXPIRE enabled
    """
    server.active_expiry.enabled = bool(parse_int(enabled))
    client.reply.ok()


def _help(server: Server, client: Client) -> None:
    """List the subcommands."""
    reply_help(
        client.call,
        [(_usage(name), catalogue.first_line(each)) for name, each in _SUBCOMMANDS.items()],
    )


def _usage(name: bytes) -> str:
    return catalogue.usage_of(name.upper().decode(), _SUBCOMMANDS[name])


_SUBCOMMANDS: Final[dict[bytes, Callable[..., None]]] = {
    b"help": _help,
    b"loadaof": _loadaof,
    b"reload": _reload,
    b"set-active-expire": _set_active_expire,
    b"sleep": _sleep,
}
