# cython: annotation_typing=False
"""What a command's function is handed: where it runs, and where its reply and effects go."""

from collections.abc import Callable, Sequence

from coordinator.acl.user import SYSTEM_USER, User
from coordinator.db.keyspace import Database, Keyspace
from coordinator.session.command import Command
from coordinator.session.reply import Reply
from protocol.settings import Settings

# Tries to finish a blocked command from one key. If it can, it replies, logs and returns True.
Serve = Callable[["Call", bytes], bool]
Answer = Callable[["Call"], None]


class Wait:
    """What a command that has not replied waits for. A timeout of 0 is none."""

    def __init__(
        self,
        keys: Sequence[bytes],
        kind: type | None,
        serve: Serve | None,
        timeout_ms: int,
        on_timeout: Answer,
    ) -> None:
        self.keys = keys
        self.kind = kind
        self.serve = serve
        self.timeout_ms = timeout_ms
        self.on_timeout = on_timeout
        self.retry_ms = 0  # if `serve` is tried at intervals too


class TrackingMode:
    """What `CLIENT TRACKING` has set for one client."""

    def __init__(self, client_id: int) -> None:
        self.client_id = client_id
        self.redirect_id = 0
        self.redirect_broken = False
        self.bcast = self.optin = self.optout = self.noloop = False
        self.caching = False  # `CLIENT CACHING` has made an exception of the next request
        self.prefixes: list[bytes] = []


class Call:
    """Each client has one, and uses it for request after request."""

    def __init__(
        self, keyspace: Keyspace, settings: Settings, script_reply: Reply | None = None
    ) -> None:
        self.db: Database = keyspace.databases[0]
        self.settings = settings
        self.in_script = script_reply is not None
        self.reply = script_reply or Reply()
        self.user: User = SYSTEM_USER
        self.argv: list[bytes] = []
        self.command: Command | None = None
        self.can_block = False  # false inside a transaction, a script or a replay
        self.wait: Wait | None = None
        self.tracking: TrackingMode | None = None
        self.no_touch = False  # only TOUCH counts as a use of a key

    @property
    def now_ms(self) -> int:
        """Stands still for a whole transaction or script."""
        return self.db.keyspace.now_ms

    @property
    def name(self) -> str:
        """Of the running command, as error texts spell it."""
        return "NULL" if self.command is None else self.command.name

    def log(self, *words: bytes) -> None:
        """Log an effect: a command that does the same whenever it is replayed."""
        self.log_words(words)

    def log_words(self, words: Sequence[bytes]) -> None:
        self.db.keyspace.journal.log(self.db.index, words)

    def log_request(self) -> None:
        """Log the request as it came, where it is its own effect."""
        self.log_words(self.argv)

    def block(
        self, keys: Sequence[bytes], timeout_ms: int, serve: Serve, kind: type | None = None
    ) -> None:
        """In place of a reply, and only if `can_block`: try `serve` after each change to a key.

        With `kind`, only while the key has a value of that type and nobody has waited longer.
        """
        self.wait = Wait(list(dict.fromkeys(keys)), kind, serve, timeout_ms, _null_array)

    def retry_every(self, interval_ms: int) -> None:
        """After `block`, where time alone may give the command something to take."""
        assert self.wait is not None
        self.wait.retry_ms = interval_ms

    def park(self, timeout_ms: int, on_timeout: Answer) -> None:
        """In place of a reply: wait for `Blocking.finish`."""
        self.wait = Wait((), None, None, timeout_ms, on_timeout)


def _null_array(call: Call) -> None:
    call.reply.null_array()
