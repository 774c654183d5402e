# cython: annotation_typing=False
"""Whether a request may run now, must wait, or is refused."""

from typing import Final

from coordinator.base.errors import CommandError
from coordinator.db.journal import Journal
from coordinator.execution.registry import Command
from coordinator.session.client import Client

NOT_QUEUED: Final = frozenset({"exec", "discard", "multi", "watch", "quit", "reset"})
WHILE_SUBSCRIBED: Final = frozenset(
    {"ping", "quit", "reset"}
    | {f"{kind}{verb}" for kind in ("", "p", "s") for verb in ("subscribe", "unsubscribe")}
)


class Admission:
    """Each attribute is a state of the whole server that keeps some requests out."""

    def __init__(self, journal: Journal) -> None:
        self.password_required = False
        self.loading = True
        self.write_refusal = ""  # the MISCONF error, while the log cannot take writes
        self.busy_refusal = ""  # the BUSY error, while a script overruns
        self.room_bytes = 0  # how far the open frame may grow within the writer's bound
        self.writes_paused = self.all_paused = False  # by CLIENT PAUSE
        self.stopping = False
        self._journal = journal

    def check(self, client: Client, command: Command) -> None:
        """Raise the error that refuses this request, if there is one."""
        if not client.authenticated and self.password_required and "no_auth" not in command.flags:
            raise CommandError("NOAUTH Authentication required.")
        if client.transaction is not None and "no_multi" in command.flags:
            raise CommandError("ERR Command not allowed inside a transaction")
        if self.write_refusal and _writes(client, command):
            raise CommandError(self.write_refusal)
        if (
            client.subscriptions
            and not client.call.reply.resp3
            and command.name not in WHILE_SUBSCRIBED
        ):
            raise CommandError(
                f"ERR Can't execute '{command.name}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / "
                "PING / QUIT / RESET are allowed in this context"
            )
        if self.loading and not _runs_while_loading(client, command):
            raise CommandError("LOADING Redis is loading the dataset in memory")
        if client.monitoring and (command.may_write or "readonly" in command.flags):
            raise CommandError("ERR Replica can't interact with the keyspace")
        if self.busy_refusal and "allow_busy" not in command.flags:
            raise CommandError(self.busy_refusal)

    def must_wait(self, client: Client, command: Command) -> bool:
        if self.all_paused:
            return True
        full = self._journal.open_bytes() >= self.room_bytes and not self.write_refusal
        return (full or self.writes_paused or self.stopping) and _may_write(client, command)

    def takes_writes(self) -> bool:
        """Whether a write would run at once."""
        held_back = self.write_refusal or self.writes_paused or self.stopping
        return not held_back and self._journal.open_bytes() < self.room_bytes

    def queues(self, client: Client, command: Command) -> bool:
        return client.transaction is not None and command.name not in NOT_QUEUED


def _runs(client: Client, command: Command) -> list[Command]:
    """The commands that this request would run: for EXEC, those of the transaction too."""
    if client.transaction is None or command.name != "exec":
        return [command]
    return [command, *[queued for queued, _ in client.transaction]]


def _writes(client: Client, command: Command) -> bool:
    return any(each.write for each in _runs(client, command))


def _may_write(client: Client, command: Command) -> bool:
    return any(each.may_write for each in _runs(client, command))


def _runs_while_loading(client: Client, command: Command) -> bool:
    return all("loading" in each.flags for each in _runs(client, command))
