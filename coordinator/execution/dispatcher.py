# cython: annotation_typing=False
"""Serves a client: takes each request through admission and the executor to its held reply."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Final

from coordinator.base.errors import CommandError, wrong_arity
from coordinator.base.timers import Timers
from coordinator.db.eviction import Eviction
from coordinator.db.journal import Journal
from coordinator.db.keyspace import Keyspace
from coordinator.db.prefetch import prefetch_keys
from coordinator.execution.admission import Admission
from coordinator.execution.blocking import Blocking
from coordinator.execution.executor import Executor
from coordinator.execution.registry import TABLE, CommandTable
from coordinator.network.connections import Connections
from coordinator.session.client import Client
from coordinator.session.command import Command
from protocol.resp import ProtocolError

NO_WORDS: Final[list[bytes]] = []


class Dispatcher:
    def __init__(
        self,
        keyspace: Keyspace,
        eviction: Eviction,
        connections: Connections,
        admission: Admission,
        executor: Executor,
        blocking: Blocking,
        timers: Timers,
    ) -> None:
        self._table: CommandTable = TABLE
        self._keyspace = keyspace
        self._journal: Journal = keyspace.journal
        self._eviction = eviction
        self._connections = connections
        self._admission = admission
        self._executor = executor
        self._blocking = blocking
        self._timers = timers
        self._postponed: dict[Client, None] = {}
        self._nested = False  # this runs inside another request, whose unit is open

    def read_clock(self) -> None:
        self._executor.read_clock()
        if not self._nested:
            self._executor.fix_time()

    def serve(self, client: Client) -> None:
        """Run the requests that a client has sent, until they run out or it must wait."""
        self.read_clock()
        client.active_at = self._timers.now
        prefetched = 0
        while not client.is_paused():
            try:
                argv = client.parser.next()
            except ProtocolError as error:
                self._executor.reply_error(client.call, f"ERR Protocol error: {error}")
                client.closing = True
                break
            if argv is None:
                break
            prefetched = prefetch_keys(client.call.db.values, client.parser, prefetched)
            self._handle(client, argv)
        if client.input_ended and client.postponed is None and not client.congested:
            # It cannot be served later: that would take an item that nobody receives.
            self._blocking.cancel(client)
            client.closing = True
        if client.call.wait is None:
            client.call.argv = NO_WORDS  # An idle client must not keep a large request alive.
        self._connections.flush_later(client)

    def forget(self, client: Client) -> None:
        self._postponed.pop(client, None)

    def follow_up(self) -> None:
        """Serve the clients that a finished unit has unblocked, and send its messages."""
        if self._keyspace.ready:
            self._blocking.serve_ready()
        if self._connections.pushes:
            self._connections.deliver_pushes()

    @contextlib.contextmanager
    def busy(self, error: str) -> Iterator[None]:
        """Let requests run in the middle of another one. Most are refused with `error`."""
        required_frame = self._journal.required_frame
        self._nested, self._admission.busy_error = True, error
        try:
            yield
        finally:
            self._nested, self._admission.busy_error = False, ""
            self._journal.required_frame = required_frame

    def _handle(self, client: Client, argv: list[bytes]) -> None:
        reply_start = client.output.size
        if self._nested:
            self._journal.required_frame = 0
        else:
            self._executor.fix_time()
            if self._eviction.limit_bytes:
                self._eviction.make_room(client.call.db)
            self._journal.begin_unit()
        command = self._admit(client, argv)
        if client.postponed is not None:
            return
        if command is not None:
            client.call.can_block = True
            self._executor.execute(client, command, argv)
        if client.call.tracking is not None:
            client.end_caching()
        if client.call.wait is None:
            self._connections.finish_reply(client, reply_start)
        else:
            self._blocking.add(client)
            self._connections.hold(client, reply_start, self._journal.required_frame)
        if not self._nested:
            self._journal.end_unit()
            self.follow_up()

    def _admit(self, client: Client, argv: list[bytes]) -> Command | None:
        """The command to run, or None if the request was refused, postponed or queued."""
        command = None
        try:
            command = self._table.find(argv)
            if not command.takes(len(argv)):
                raise wrong_arity(command.name)
            self._admission.check(client, command, argv)
        except CommandError as error:
            self._refuse(client, command, argv, str(error))
            return None
        if self._admission.must_wait(client, command):
            argv[0] = self._table.offered_name(command)  # It will be looked up again.
            self._postpone(client, argv)
            return None
        if client.transaction is not None and self._admission.queues(client, command):
            client.enqueue(command, argv)
            client.output.add(b"+QUEUED\r\n")
            return None
        return command

    def _refuse(self, client: Client, command: Command | None, argv: list[bytes], why: str) -> None:
        client.call.command = command
        if command is not None:
            command.rejected_calls += 1
        elif argv[0].lower() in (b"post", b"host:"):
            # A web page can make a browser send this, with commands in the body.
            self._connections.close(client, "it sent an HTTP request")
            return
        if command is not None and command.name == "exec":
            client.end_transaction()
            why = f"EXECABORT Transaction discarded because of: {why.removeprefix('ERR ')}"
        elif client.transaction is not None:
            client.transaction_failed = True
        self._executor.reply_error(client.call, why)

    def _postpone(self, client: Client, argv: list[bytes]) -> None:
        client.postponed = argv
        self._postponed[client] = None
        # From a timer, because the gate may change in the middle of another request.
        retry = functools.partial(self._timers.after, 0, self._retry_postponed)
        self._keyspace.write_gate.notify_of_change(retry)

    def _retry_postponed(self) -> None:
        postponed, self._postponed = self._postponed, {}
        for client in postponed:
            argv, client.postponed = client.postponed, None
            if argv is not None and not client.closed:
                self.read_clock()
                self._handle(client, argv)
                self.serve(client)
