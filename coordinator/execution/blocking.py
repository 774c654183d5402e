"""Clients whose command waits: for a key, for the disk, or only for its timeout."""

import functools
from collections.abc import Callable

from coordinator.base.errors import CommandError
from coordinator.base.timers import Timers
from coordinator.db.keyspace import Keyspace
from coordinator.execution.executor import Executor
from coordinator.network.connections import Connections
from coordinator.session.call import Answer, Call
from coordinator.session.client import Client


class Blocking:
    def __init__(
        self, keyspace: Keyspace, connections: Connections, executor: Executor, timers: Timers
    ) -> None:
        self.blocked: dict[Client, int] = {}  # with the timer of its timeout, or 0
        self._keyspace = keyspace
        self._connections = connections
        self._executor = executor
        self._timers = timers

    def add(self, client: Client) -> None:
        """Take a client whose call has a `wait`. On each key it is first come, first served."""
        call, timer = client.call, 0
        assert call.wait is not None
        for key in call.wait.keys:
            call.db.waiters.setdefault(key, {})[client] = None
        if call.wait.timeout_ms:
            time_out = functools.partial(self.time_out, client)
            timer = self._timers.after(call.wait.timeout_ms / 1000, time_out)
        self.blocked[client] = timer

    def await_outcome(self, client: Client, error: str) -> Callable[[str], None]:
        """Park a client. The result takes a failure's cause for its reply, or nothing for OK."""

        def answer(cause: str, call: Call) -> None:
            if cause:
                raise CommandError(f"{error}: {cause}")
            call.reply.ok()

        def finish(cause: str) -> None:
            if client.call.wait is wait:
                self.finish(client, functools.partial(answer, cause))

        def done(cause: str) -> None:
            self._timers.after(0, functools.partial(finish, cause))

        client.call.park(0, functools.partial(answer, "the wait for it was ended"))
        wait = client.call.wait
        return done

    def finish(self, client: Client, answer: Answer) -> None:
        """End a client's wait, if it still waits, with the reply that `answer` writes."""

        def always(call: Call) -> bool:
            answer(call)
            return True

        self._try(client, always)

    def time_out(self, client: Client) -> None:
        if client.call.wait is not None:
            self.finish(client, client.call.wait.on_timeout)

    def interrupt(self, client: Client, answer: Answer | None) -> bool:
        """End a wait from inside another client's request; by default, as its timeout would.

        False if the client does not wait, or waits for work of its own, such as a save.
        """
        wait = client.call.wait
        if wait is None or (wait.serve is None and client.call.name not in ("wait", "waitaof")):
            return False
        # An answer is a unit of its own, so it comes a moment later, when the open one has ended.
        self.cancel(client)
        client.call.park(1, answer or wait.on_timeout)
        self.add(client)
        return True

    def cancel(self, client: Client) -> None:
        """End a client's wait without a reply."""
        call = client.call
        wait, call.wait = call.wait, None
        if wait is None or client not in self.blocked:
            return
        self._timers.cancel(self.blocked.pop(client))
        for key in wait.keys:
            del call.db.waiters[key][client]
            if not call.db.waiters[key]:
                del call.db.waiters[key]

    def serve_ready(self) -> None:
        ready = self._keyspace.ready
        while ready and not self._keyspace.loading:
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
        journal = self._keyspace.journal
        assert call.wait is not None and call.wait.serve is not None
        journal.require(journal.newest_write)
        return call.wait.serve(call, key)

    def _try(self, client: Client, action: Callable[[Call], bool]) -> None:
        reply_start = client.output.size
        if client.call.wait is not None and self._executor.resume(client.call, action):
            self.cancel(client)
            self._connections.finish_reply(client, reply_start)
            self._connections.flush_later(client)
            self._connections.runnable.append(client)
