# cython: annotation_typing=False
"""What a command's function is handed: where it runs, and where its reply and effects go."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from coordinator.db.keyspace import Database
from coordinator.execution.registry import Command
from coordinator.session.reply import Reply

if TYPE_CHECKING:
    from coordinator.server import Server
    from coordinator.session.client import Client


class Call:
    """Each client has one, and uses it for request after request."""

    def __init__(self, server: "Server", client: "Client") -> None:
        self.server = server
        self.client = client
        self.settings = server.settings
        self.db: Database = server.keyspace.databases[0]
        self.reply = Reply()
        self.argv: list[bytes] = []
        self.command: Command | None = None
        self.can_block = False  # false inside a transaction, a script or a replay

    @property
    def now_ms(self) -> int:
        """Stands still for a whole transaction or script."""
        return self.db.keyspace.now_ms

    @property
    def name(self) -> str:
        """Of the running command, as error texts spell it."""
        return "NULL" if self.command is None else self.command.name

    @property
    def in_script(self) -> bool:
        return self.client.socket is None

    def block(
        self, keys: Sequence[bytes], timeout_ms: int, serve: Callable[["Call", bytes], bool]
    ) -> None:
        self.server.blocking.block(self, keys, timeout_ms, serve)

    def log(self, *words: bytes) -> None:
        """Log an effect: a command that does the same whenever it is replayed."""
        self.log_words(words)

    def log_words(self, words: Sequence[bytes]) -> None:
        self.db.keyspace.journal.log(self.db.index, words)

    def log_request(self) -> None:
        """Log the request as it came, where it is its own effect."""
        self.log_words(self.argv)
