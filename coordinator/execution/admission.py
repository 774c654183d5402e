# cython: annotation_typing=False
"""Whether a request may run now, must wait, or is refused."""

from collections.abc import Callable
from typing import Final

from coordinator.acl.user import User
from coordinator.base.errors import CommandError
from coordinator.db.write_gate import WriteGate
from coordinator.execution.authorizer import Authorizer
from coordinator.session.client import Client
from coordinator.session.command import Command

NOT_QUEUED: Final = frozenset({"exec", "discard", "multi", "watch", "quit", "reset"})
WHILE_SUBSCRIBED: Final = frozenset(
    {"ping", "quit", "reset"}
    | {f"{kind}{verb}" for kind in ("", "p", "s") for verb in ("subscribe", "unsubscribe")}
)


class Admission:
    def __init__(self, gate: WriteGate, default_user: User, authorizer: Authorizer) -> None:
        self.busy_error = ""  # while a script overruns
        self.all_paused = False  # by CLIENT PAUSE ALL
        # Whether a request runs a script whose flags say that it needs memory.
        self.script_may_grow: Callable[[Command, list[bytes]], bool] | None = None
        self.has_lease: Callable[[], bool] | None = None  # in a failover group
        self._gate = gate
        self._default_user = default_user
        self._authorizer = authorizer

    def check(self, client: Client, command: Command, argv: list[bytes]) -> None:
        """Raise the error that refuses this request, if there is one."""
        if self.needs_login(client) and "no_auth" not in command.flags:
            raise CommandError("NOAUTH Authentication required.")
        if client.transaction is not None and "no_multi" in command.flags:
            raise CommandError("ERR Command not allowed inside a transaction")
        if client.call.user.restricted:
            context = "toplevel" if client.transaction is None else "multi"
            self._authorizer.check(client, command, argv, context)
        if self._gate.over_maxmemory and not self.busy_error:
            self._check_memory(client, command, argv)
        if self._gate.error and _writes(client, command):
            self._gate.check()
        if client.subscriptions and not client.reply.resp3 and command.name not in WHILE_SUBSCRIBED:
            raise CommandError(
                f"ERR Can't execute '{command.name}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / "
                "PING / QUIT / RESET are allowed in this context"
            )
        if self._gate.loading and not _all_have(client, command, "loading"):
            raise CommandError("LOADING Redis is loading the dataset in memory")
        if self._gate.stale_error and not _all_have(client, command, "stale"):
            raise CommandError(self._gate.stale_error)
        if self._gate.group_error and _uses_data(client, command):
            raise CommandError(self._gate.group_error)
        if (client.monitoring or client.is_replica) and (
            command.may_write or "readonly" in command.flags
        ):
            raise CommandError("ERR Replica can't interact with the keyspace")
        if self.busy_error and "allow_busy" not in command.flags:
            raise CommandError(self.busy_error)

    def needs_login(self, client: Client) -> bool:
        return not client.authenticated and not self._default_user.is_open()

    def must_wait(self, client: Client, command: Command) -> bool:
        if self.all_paused:
            # Acknowledgements and heartbeats keep links alive.
            return not (client.is_replica or command.name == "replconf")
        if self.has_lease is not None and _uses_data(client, command) and not self.has_lease():
            return True
        return self._gate.must_wait() and _may_write(client, command)

    def queues(self, client: Client, command: Command) -> bool:
        return client.transaction is not None and command.name not in NOT_QUEUED

    def _check_memory(self, client: Client, command: Command, argv: list[bytes]) -> None:
        """A transaction is refused whole, or else runs to its end."""
        queued = client.transaction if command.name == "exec" else None
        for each, words in queued or [(command, argv)]:
            if each.may_grow or (self.script_may_grow and self.script_may_grow(each, words)):
                self._gate.check_memory()


def _runs(client: Client, command: Command) -> list[Command]:
    """The commands that this request would run: for EXEC, those of the transaction too."""
    if client.transaction is None or command.name != "exec":
        return [command]
    return [command, *[queued for queued, _ in client.transaction]]


def _writes(client: Client, command: Command) -> bool:
    return any(each.write for each in _runs(client, command))


def _may_write(client: Client, command: Command) -> bool:
    return any(each.may_write for each in _runs(client, command))


def _uses_data(client: Client, command: Command) -> bool:
    for each in _runs(client, command):  # noqa: SIM110 - a generator is slow
        if each.may_write or "readonly" in each.flags:
            return True
    return False


def _all_have(client: Client, command: Command, flag: str) -> bool:
    return all(flag in each.flags for each in _runs(client, command))
