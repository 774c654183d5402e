"""`HELP` for every command that has subcommands."""

from collections.abc import Iterable

from coordinator.commands.helpers import catalogue
from coordinator.execution.registry import TABLE, command
from coordinator.session.call import Call
from coordinator.session.reply import Status


def declare_for_all_containers() -> None:
    for container in TABLE.commands.values():
        if container.subcommands:
            name = f"{container.name}|HELP"
            command(name, arity=2, flags="loading stale", acl=container.acl)(help_)


def help_(call: Call) -> None:
    """List the subcommands."""
    subcommands = TABLE.commands[call.argv[0].lower()].subcommands
    entries = [entry for _, entry in sorted(subcommands.items())]
    reply_help(
        call,
        [(catalogue.usage(each).partition(" ")[2], catalogue.summary(each)) for each in entries],
    )


def reply_help(call: Call, entries: Iterable[tuple[str, str]]) -> None:
    """Each entry is a subcommand's syntax and its summary."""
    lines = [b"%b <subcommand> [<arg> [value] [opt] ...]. Subcommands are:" % call.argv[0].upper()]
    for usage, summary in entries:
        lines += [usage.encode(), b"    " + summary.replace("`", "").encode()]
    call.reply.value([Status(line) for line in lines])
