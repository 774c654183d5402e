# cython: annotation_typing=False
"""Refuses what a client's user may not do, in Redis's words, and reports it."""

from collections.abc import Callable
from typing import Final

from coordinator.acl.log import Event
from coordinator.acl.user import User
from coordinator.base.errors import CommandError, as_text
from coordinator.session import permissions
from coordinator.session.client import Client
from coordinator.session.command import Command
from coordinator.session.permissions import Denial

_CHANGED_SINCE_QUEUED: Final = (
    "NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC "
    "call. This command is no longer allowed for the following reason: no permission to "
)
_LOST_RIGHT: Final = {
    "command": "execute the command or subcommand",
    "key": "touch the specified keys",
    "channel": "access one of the channels used as arguments",
}


class Authorizer:
    """Callers spare themselves the call for a user that is not `restricted`."""

    def __init__(self) -> None:
        self.on_denial: Callable[[Client, Event], None] | None = None

    def check(self, client: Client, command: Command, argv: list[bytes], context: str) -> None:
        """Raise the refusal, if any. `context` is "toplevel", "multi", "exec" or "lua"."""
        user = client.call.user
        denial = permissions.find_denial(user, command, argv)
        if denial is None:
            return
        if self.on_denial is not None:
            if context != "lua":  # The entry describes the client, with its latest command.
                client.call.command = command
            logged_context = "multi" if context == "exec" else context
            self.on_denial(client, Event(denial.reason, logged_context, denial.object, user.name))
        if context == "exec":
            raise CommandError(_CHANGED_SINCE_QUEUED + _LOST_RIGHT[denial.reason])
        code = "ERR ACL failure in script:" if context == "lua" else "NOPERM"
        raise CommandError(f"{code} {explain(user, denial, False)}")


def explain(user: User, denial: Denial, names_object: bool) -> str:
    lacks, name = f"User {as_text(user.name)} has no permissions to", as_text(denial.object)
    if denial.reason == "command":
        return f"{lacks} run the '{name}' command"
    if names_object:
        return f"{lacks} access the '{name}' {denial.reason}"
    return f"No permissions to access a {denial.reason}"
