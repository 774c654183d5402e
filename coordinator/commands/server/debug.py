"""`DEBUG`: the few subcommands that tests of durability need."""

import time
from collections.abc import Callable
from typing import Final

from coordinator.base.errors import CommandError, bad_subcommand_syntax
from coordinator.commands.helpers import catalogue
from coordinator.commands.server.help import reply_help
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.numbers import parse_float, parse_int

_LONGEST_SLEEP_SECONDS: Final = 86400.0


@command("DEBUG", arity=-2, flags="admin noscript loading stale")
def debug(call: Call, subcommand: bytes, *arguments: bytes) -> None:
    """Run a subcommand for tests, if `enable-debug-command` allows it.

    DEBUG subcommand [arg [arg ...]]

    Differs: it has only `SLEEP`, `RELOAD`, `LOADAOF`, `SET-ACTIVE-EXPIRE` and `HELP`, and `RELOAD`
    takes no options.
    """
    allowed = call.server.settings.enable_debug_command
    if allowed == "no" or (allowed == "local" and not call.client.is_local):
        raise CommandError(
            'ERR DEBUG command not allowed. If the enable-debug-command option is set to "local", '
            "you can run it from a local connection, otherwise you need to set this option in the "
            "configuration file, and then restart the server."
        )
    handler = _SUBCOMMANDS.get(subcommand.lower())
    if handler is None or len(_usage(subcommand.lower()).split()) != 1 + len(arguments):
        raise bad_subcommand_syntax(call.argv)
    handler(call, *arguments)


def _sleep(call: Call, seconds: bytes) -> None:
    """Stop the coordinator for a time.

    SLEEP seconds
    """
    time.sleep(min(max(parse_float(seconds) or 0, 0), _LONGEST_SLEEP_SECONDS))
    call.reply.ok()


def _reload(call: Call) -> None:
    """Save a snapshot, empty the databases and load it."""
    call.server.persistence.reload(call, from_log=False)


def _loadaof(call: Call) -> None:
    """Empty the databases and load the log."""
    call.server.persistence.reload(call, from_log=True)


def _set_active_expire(call: Call, enabled: bytes) -> None:
    """With 0, keys expire only when they are asked for.

    SET-ACTIVE-EXPIRE enabled
    """
    call.server.sweeper.enabled = bool(parse_int(enabled))
    call.reply.ok()


def _help(call: Call) -> None:
    """List the subcommands."""
    reply_help(
        call, [(_usage(name), catalogue.first_line(each)) for name, each in _SUBCOMMANDS.items()]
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
