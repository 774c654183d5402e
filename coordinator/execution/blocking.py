"""Clients whose command waits: for a key, for the disk, or only for its timeout."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from coordinator.base.errors import CommandError
from coordinator.db.keyspace import Database
from coordinator.session.call import Call
from coordinator.session.client import Client

if TYPE_CHECKING:
    from coordinator.server import Server

# Tries to finish the command from one key. If it can, it replies, logs and returns True.
Serve = Callable[[Call, bytes], bool]
Answer = Callable[[Call], None]


class Wait(NamedTuple):
    db: Database
    keys: Sequence[bytes]
    serve: Serve | None
    on_timeout: Answer
    timer: int


def _null_array(call: Call) -> None:
    call.reply.null_array()


class Blocking:
    def __init__(self, server: "Server") -> None:
        self.blocked: set[Client] = set()
        self._server = server

    def block(self, call: Call, keys: Sequence[bytes], timeout_ms: int, serve: Serve) -> None:
        """Try `serve` after each change to one of `keys`, first come, first served.

        Only if `call.can_block`. A timeout of 0 is none.
        """
        unique_keys = list(dict.fromkeys(keys))
        for key in unique_keys:
            call.db.waiters.setdefault(key, {})[call.client] = None
        self._start(call, unique_keys, serve, timeout_ms, _null_array)

    def park(self, call: Call, timeout_ms: int, on_timeout: Answer) -> None:
        """Wait until someone calls `finish`."""
        self._start(call, (), None, timeout_ms, on_timeout)

    def await_outcome(self, call: Call, error: str) -> Callable[[str], None]:
        """Park a client. The result takes a failure's cause for its reply, or nothing for OK."""
        client = call.client

        def answer(cause: str, call: Call) -> None:
            if cause:
                raise CommandError(f"{error}: {cause}")
            call.reply.ok()

        def finish(cause: str) -> None:
            if client.wait is wait:
                self.finish(client, functools.partial(answer, cause))

        def done(cause: str) -> None:
            self._server.timers.after(0, functools.partial(finish, cause))

        self.park(call, 0, functools.partial(answer, "the wait for it was ended"))
        wait = client.wait
        return done

    def finish(self, client: Client, answer: Answer) -> None:
        """End a client's wait, if it still waits, with the reply that `answer` writes."""

        def always(call: Call) -> bool:
            answer(call)
            return True

        self._try(client, always)

    def time_out(self, client: Client) -> None:
        if client.wait is not None:
            self.finish(client, client.wait.on_timeout)

    def interrupt(self, client: Client, answer: Answer | None) -> bool:
        """End a wait from inside another client's request; by default, as its timeout would.

        False if the client does not wait, or waits for work of its own, such as a save.
        """
        wait = client.wait
        if wait is None or (wait.serve is None and client.call.name not in ("wait", "waitaof")):
            return False
        # An answer is a unit of its own, so it comes a moment later, when the open one has ended.
        self.cancel(client)
        self.park(client.call, 1, answer or wait.on_timeout)
        return True

    def cancel(self, client: Client) -> None:
        """End a client's wait without a reply."""
        wait, client.wait = client.wait, None
        if wait is None:
            return
        self.blocked.discard(client)
        self._server.timers.cancel(wait.timer)
        for key in wait.keys:
            del wait.db.waiters[key][client]
            if not wait.db.waiters[key]:
                del wait.db.waiters[key]

    def serve_ready(self) -> None:
        ready = self._server.keyspace.ready
        while ready and not self._server.keyspace.loading:
            db, key = entry = next(iter(ready))
            del ready[entry]
            existed = key in db.values
            for client in list(db.waiters.get(key, ())):
                self._try(client, functools.partial(self._serve_from, key))
                if existed and key not in db.values:
                    # Nothing is left, and one push must not cost a try for each idle worker.
                    ready.pop(entry, None)
                    break

    def _serve_from(self, key: bytes, call: Call) -> bool:
        wait, journal = call.client.wait, self._server.journal
        assert wait is not None and wait.serve is not None
        journal.need(journal.newest_write)
        return wait.serve(call, key)

    def _try(self, client: Client, action: Callable[[Call], bool]) -> None:
        if client.wait is not None and self._server.dispatcher.answer(client, action):
            self.cancel(client)
            self._server.clients.runnable.append(client)

    def _start(
        self,
        call: Call,
        keys: Sequence[bytes],
        serve: Serve | None,
        timeout_ms: int,
        on_timeout: Answer,
    ) -> None:
        timer = 0
        if timeout_ms:
            time_out = functools.partial(self.time_out, call.client)
            timer = self._server.timers.after(timeout_ms / 1000, time_out)
        call.client.wait = Wait(call.db, keys, serve, on_timeout, timer)
        self.blocked.add(call.client)
