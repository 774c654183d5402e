# cython: annotation_typing=False
"""Clients whose command waits: for a key, for the disk, or only for its timeout."""

import functools
from collections import OrderedDict
from collections.abc import Callable

from coordinator.base.errors import CommandError
from coordinator.base.timers import Timers
from coordinator.db.journal import Journal
from coordinator.db.keyspace import Database, Keyspace
from coordinator.execution.executor import Executor
from coordinator.network.connections import Connections
from coordinator.session.call import Answer, Call, Serve, Wait
from coordinator.session.client import Client


class Blocking:
    def __init__(
        self, keyspace: Keyspace, connections: Connections, executor: Executor, timers: Timers
    ) -> None:
        self.blocked: dict[Client, int] = {}  # with the timer of its timeout, or 0
        self.conditions: dict[
            Client, Callable[[], bool]
        ] = {}  # what ends a wait before its timeout
        self._keyspace = keyspace
        self._journal: Journal = keyspace.journal
        self._connections = connections
        self._executor = executor
        self._timers = timers

    def add(self, client: Client) -> None:
        """Take a client whose call has a `wait`. On each key it is first come, first served."""
        wait, timer = client.call.wait, 0
        assert wait is not None
        for key in wait.keys:
            queues = client.call.db.waiters.setdefault(key, {})
            if wait.kind not in queues:
                queues[wait.kind] = OrderedDict()  # A plain dict is slow to find its first.
            queues[wait.kind][client] = None
        if wait.timeout_ms:
            time_out = functools.partial(self.time_out, client)
            timer = self._timers.after(wait.timeout_ms / 1000, time_out)
        self.blocked[client] = timer
        if wait.retry_ms:
            self._timers.after(wait.retry_ms / 1000, functools.partial(self._retry, client, wait))

    def wait_until(
        self, client: Client, is_done: Callable[[], bool], timeout_ms: int, answer: Answer
    ) -> bool:
        """Reply with `answer`: now, at the end of a turn, or at the timeout. True if not now."""
        if is_done() or not client.call.can_block:
            answer(client.call)
            return False
        client.call.park(timeout_ms, answer)
        self.conditions[client] = is_done
        return True

    def check_conditions(self) -> None:
        for client, is_done in list(self.conditions.items()):
            if is_done():
                self.time_out(client)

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

        def always(call: Call, key: bytes) -> bool:
            answer(call)
            return True

        if client.call.wait is not None:
            self._try(client, always, b"", 0)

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
        wait, waiters = client.call.wait, client.call.db.waiters
        client.call.wait = None
        if self.conditions:
            self.conditions.pop(client, None)
        if wait is None or client not in self.blocked:
            return
        if timer := self.blocked.pop(client):
            self._timers.cancel(timer)
        for key in wait.keys:
            queues = waiters[key]
            del queues[wait.kind][client]
            if not queues[wait.kind]:
                del queues[wait.kind]
            if not queues:
                del waiters[key]

    def serve_ready(self) -> None:
        """Try those who wait for a key that has changed, if it now has the type that they want."""
        ready = self._keyspace.ready
        while ready and not self._keyspace.loading:
            for entry in list(ready):
                del ready[entry]
                db, key = entry
                self._serve_in_turn(db, key)
                if (queues := db.waiters.get(key)) is not None and None in queues:
                    for client in list(queues[None]):
                        self._serve(client, key)

    def _retry(self, client: Client, wait: Wait) -> None:
        self._executor.read_clock()
        self._executor.fix_time()
        for key in wait.keys:
            if client.call.wait is wait and self._keyspace.write_gate.is_open():
                self._serve(client, key)
        if client.call.wait is wait:
            self._timers.after(wait.retry_ms / 1000, functools.partial(self._retry, client, wait))

    def _serve_in_turn(self, db: Database, key: bytes) -> None:
        """Until one finds nothing: a push must not cost a try for each idle worker."""
        while (queues := db.waiters.get(key)) is not None:
            queue = queues.get(type(db.values.get(key)))
            if queue is None or not self._serve(next(iter(queue)), key):
                return

    def _serve(self, client: Client, key: bytes) -> bool:
        wait = client.call.wait
        if wait is None or wait.serve is None:
            return False
        return self._try(client, wait.serve, key, self._journal.newest_write)

    def _try(self, client: Client, serve: Serve, key: bytes, required_frame: int) -> bool:
        reply_start = client.output.size
        if not self._executor.resume(client.call, serve, key):
            return False
        self.cancel(client)
        self._journal.require(required_frame)
        self._connections.finish_reply(client, reply_start)
        self._connections.flush_later(client)
        self._connections.runnable.append(client)
        return True
