"""Clients that write and read through any outage, and remember what they were told."""

import itertools
import random
import secrets
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Final, Self

from aofd.chaos.audit import Audit
from aofd.chaos.history import History, Kind, Outcome, Write
from aofd.client import Address, Client, ReplyError, encode
from aofd.managed_server import DEFAULT_TIMEOUT_S

_MAX_PIPELINE: Final = 4
_THINK_TIME_S: Final = 0.002
_RETRY_S: Final = 0.02
# All writers fall silent together now and then, or each rewrite would wait a second for silence.
_QUIET_EVERY_S: Final = 0.25
_QUIET_S: Final = 0.03


@dataclass(eq=False)
class ClientState:
    """A writer or a reader, through all of its connections."""

    rng: random.Random
    successes: int = 0
    history: History | None = None  # of a writer's present connection
    waiting_since_s: float = 0.0  # for an acknowledgement


class Workload:
    """Concurrent plain writes, transactions, scripts and reads, for the length of a `with` block.

    with Workload(server.address) as load:
        load.wait_for_writes()
        server.kill("writer")
        load.wait_for_writes()
    server.crash()
    server.restart()
    assert load.audit().is_clean

    `errors` counts what the clients saw: error codes, "disconnected" and "unreachable".
    """

    def __init__(
        self, address: Address | int, *, writers: int = 3, readers: int = 1, seed: int = 0
    ) -> None:
        self.errors: Counter[str] = Counter()
        self._address = address
        self._name = f"chaos:{secrets.token_hex(4)}"
        self._histories: list[History] = []
        self._serials = itertools.count()
        self._writers = [ClientState(random.Random(f"{seed} writer {n}")) for n in range(writers)]
        self._readers = [ClientState(random.Random(f"{seed} reader {n}")) for n in range(readers)]
        self._longest_pause_s = 0.0
        self._changed = threading.Condition()
        self._done = threading.Event()
        self._threads = [
            threading.Thread(target=self._run_with_reconnects, args=(job, state), daemon=True)
            for job, states in ((self._write, self._writers), (self._read, self._readers))
            for state in states
        ]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, exception_type: object, *exception: object) -> None:
        self._done.set()
        # After a failure the server may be frozen, and its replies are of no more use.
        if exception_type is None:
            for thread in self._threads:
                thread.join()

    def wait_for_writes(self, count: int = 10, timeout_s: float = DEFAULT_TIMEOUT_S) -> None:
        """Wait until each writer has sent `count` more writes and had them acknowledged.

        The readers are back by then too, so `errors` has all that an earlier outage caused.
        """
        with self._changed:
            # What is under way may have been answered long ago, and does not count.
            goals = [(each, each.successes + _MAX_PIPELINE + count) for each in self._writers]
            goals += [(each, each.successes + 2) for each in self._readers]
            if not self._changed.wait_for(
                lambda: all(state.successes >= goal for state, goal in goals), timeout_s
            ):
                raise TimeoutError(
                    f"the server took no writes for {timeout_s:g} s; "
                    f"its clients saw {dict(self.errors) or 'no errors'}"
                )

    def take_pause_s(self) -> float:
        """The longest that a writer has waited for an acknowledgement, since the last call."""
        with self._changed:
            pause_s, self._longest_pause_s = self._longest_pause_s, 0.0
        return pause_s

    def audit(self, address: Address | int | None = None, into: Audit | None = None) -> Audit:
        """After the block: check the server's memory, or another's. Restart it to check its log."""
        audit = into or Audit()
        audit.errors += self.errors
        with Client(address or self._find_server()) as client:
            for history in self._histories:
                lists = {kind: _on_list(client, history, kind, "LRANGE", 0, -1) for kind in Kind}
                audit.check(history, lists)
        return audit

    def delete_keys(self) -> None:
        with Client(self._find_server()) as client:
            for history, kind in itertools.product(self._histories, Kind):
                _on_list(client, history, kind, "DEL")

    def _find_server(self) -> Address | int:
        return self._address

    def _connect(self, state: ClientState) -> Client:
        return Client(self._address, DEFAULT_TIMEOUT_S)

    def _run_with_reconnects(
        self, job: Callable[[Client, ClientState], None], state: ClientState
    ) -> None:
        while not self._done.is_set():
            failure = "unreachable"
            try:
                with self._connect(state) as client:
                    failure = "disconnected"
                    job(client, state)
            except (OSError, ReplyError) as error:
                self._count_error(error.code if isinstance(error, ReplyError) else failure)

    def _count_error(self, error: str) -> None:
        with self._changed:
            self.errors[error] += 1
        self._done.wait(_RETRY_S)

    def _write(self, client: Client, writer: ClientState) -> None:
        history, rng = History(self._name, next(self._serials)), writer.rng
        client.call("SELECT", history.list_key(Kind.PLAIN).database)
        self._histories.append(history)
        writer.history = history
        while not self._done.wait(
            max(rng.uniform(0, 2 * _THINK_TIME_S), _QUIET_S - time.monotonic() % _QUIET_EVERY_S)
        ):
            writer.waiting_since_s = writer.waiting_since_s or time.monotonic()
            kinds = rng.choices(list(Kind), k=rng.randint(1, _MAX_PIPELINE))
            writes = [history.add(kind) for kind in kinds]
            requests = [history.commands(write) for write in writes]
            client.socket.sendall(b"".join(map(encode, itertools.chain(*requests))))
            for write, commands in zip(writes, requests, strict=True):
                self._record_outcome(writer, write, [client.read() for _ in commands])
            if writes[-1].outcome is Outcome.ACKNOWLEDGED:
                writer.waiting_since_s = 0.0

    def _record_outcome(self, writer: ClientState, write: Write, replies: list[Any]) -> None:
        results = replies[-1] if isinstance(replies[-1], list) else []
        if errors := [reply for reply in replies + results if isinstance(reply, ReplyError)]:
            if not results:  # a transaction that ran with an error in it is neither
                write.outcome = Outcome.REFUSED
            self._count_error(errors[0].code)
            return
        write.outcome = Outcome.ACKNOWLEDGED
        self._count_success(writer, self._pause_before(writer))

    def _pause_before(self, writer: ClientState) -> float:
        return time.monotonic() - writer.waiting_since_s

    def _count_success(self, state: ClientState, pause_s: float = 0.0) -> None:
        with self._changed:
            self._longest_pause_s = max(self._longest_pause_s, pause_s)
            state.successes += 1
            self._changed.notify_all()

    def _read(self, client: Client, reader: ClientState) -> None:
        rng = reader.rng
        while not self._done.wait(rng.uniform(0, 2 * _THINK_TIME_S)):
            if history := rng.choice(self._writers).history:
                try:
                    newest = self._read_newest(client, reader, history, rng.choice(list(Kind)))
                except ReplyError as error:
                    self._count_error(error.code)
                else:
                    history.seen.update(newest)
                    self._count_success(reader)

    def _read_newest(
        self, client: Client, reader: ClientState, history: History, kind: Kind
    ) -> list[bytes]:
        return list(_on_list(client, history, kind, "LRANGE", -2, -1))


def _on_list(client: Client, history: History, kind: Kind, command: str, *arguments: int) -> Any:
    database, key = history.list_key(kind)
    replies = client.pipeline([("SELECT", database), (command, key, *arguments)])
    for reply in replies:
        if isinstance(reply, ReplyError):
            raise reply
    return replies[-1]
