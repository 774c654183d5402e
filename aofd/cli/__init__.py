"""The command line. A subcommand is the `command` of its own module, imported when it is used."""

import sys
from importlib import import_module
from typing import Final

import click

from aofd.cli.options import examples
from protocol.version import VERSION

_SUBCOMMANDS: Final = (
    "serve",
    "coordinator",
    "writer",
    "agent",
    "status",
    "failover",
    "metrics",
    "check",
    "repair",
    "dump",
    "backup",
    "restore",
    "compare",
    "chaos",
    "bench",
)


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_SUBCOMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _SUBCOMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.{cmd_name}").command
        # Click cuts a summary to one line of the terminal, but wraps one that is given whole.
        command.short_help = command.get_short_help_str(limit=sys.maxsize)
        return command


@click.group(
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=examples("aofd serve --port 7000 --dir data", "aofd status --port 7000"),
)
@click.version_option(VERSION, "-v", "--version", message="aofd %(version)s")
def cli() -> None:
    """A server that speaks the Redis protocol and keeps every write it has acknowledged."""
