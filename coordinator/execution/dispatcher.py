# cython: annotation_typing=False
"""Takes a request from its words to its reply, its effects and the hold on that reply."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Final

from coordinator.base.errors import CommandError, wrong_arity
from coordinator.db.journal import Journal
from coordinator.db.keyspace import Keyspace
from coordinator.execution import error_recovery
from coordinator.execution.admission import Admission
from coordinator.execution.registry import TABLE, Command, CommandTable
from coordinator.network.connections import Clients
from coordinator.session.call import Call
from coordinator.session.client import Client
from protocol.resp import ProtocolError, RequestParser

if TYPE_CHECKING:
    from coordinator.server import Server

NEVER_SLOW_US: Final = 2**62
# Scripts can invent error codes, so their count is bounded.
MAX_ERROR_CODES: Final = 128

wall_clock: Final = time.time


class Dispatcher:
    def __init__(self, server: "Server") -> None:
        self.commands_run = self.error_replies = 0
        self.error_counts: Counter[str] = Counter()
        # `on_slow` is called after each command that took `slow_us` or longer, with that time.
        self.slow_us = NEVER_SLOW_US
        self.on_slow: Callable[[Call, int], None] | None = None
        self.on_command: Callable[[Call], None] | None = None  # is called before each one
        self._server = server
        self._table: CommandTable = TABLE
        self._keyspace: Keyspace = server.keyspace
        self._journal: Journal = server.journal
        self._clients: Clients = server.clients
        self._admission: Admission = server.admission
        self._postponed: list[Client] = []
        self._busy = False  # this runs inside another request, whose unit is open
        self._clock_us = 0
        self.read_clock()

    def read_clock(self) -> None:
        self._measure()
        if not self._busy:
            self._keyspace.now_ms = self._clock_us // 1000

    def serve(self, client: Client) -> None:
        """Run the requests that a client has sent, until they run out or it must wait."""
        self.read_clock()
        client.active_ms = self._keyspace.now_ms
        while not client.is_paused():
            try:
                argv = client.parser.next()
            except ProtocolError as error:
                self.reply_error(client.call, f"ERR Protocol error: {error}")
                client.closing = True
                break
            if argv is None:
                break
            self._request(client, argv)
        if client.input_ended and client.postponed is None and not client.congested:
            # It cannot be served later: that would take an item that nobody receives.
            self._server.blocking.cancel(client)
            client.closing = True
        self._clients.flush_later(client)

    def retry_postponed(self) -> None:
        """Call it when `Admission` may let more in."""
        if self._postponed:
            self._server.timers.after(0, self._retry_postponed)

    def execute(self, call: Call, command: Command, argv: list[bytes]) -> None:
        """Run one admitted command inside the open unit. An error becomes its reply."""
        call.command, call.argv = command, argv
        if self.on_command is not None:
            self.on_command(call)
        self._keyspace.reading = not command.write
        started_us, reply_start = self._clock_us, call.reply.buffer.size
        try:
            _invoke(call, command, argv)
        except Exception as error:
            command.failed_calls += 1
            self._fail(call, reply_start, error)
        if command.whole_keyspace:
            self._journal.need(self._journal.newest_write)
        self._measure()
        duration_us = max(self._clock_us - started_us, 0)
        command.count(duration_us)
        self.commands_run += 1
        call.command, call.argv = command, argv  # EXEC has run others with this call.
        if duration_us >= self.slow_us and self.on_slow is not None:
            self.on_slow(call, duration_us)

    def answer(self, client: Client, action: Callable[[Call], bool]) -> bool:
        """Let `action` answer a waiting client, as a unit of its own. It returns if it did."""
        reply_start = client.output.size
        self._keyspace.reading = False
        self._journal.begin_unit()
        try:
            answered = action(client.call)
        except Exception as error:
            answered = True
            self._fail(client.call, reply_start, error)
        self._journal.end_unit()
        if answered:
            self._settle(client, reply_start)
            self._clients.flush_later(client)
        return answered

    def replay(self, call: Call, parser: RequestParser) -> None:
        """Apply logged commands until `parser` has no more, or one raises its error."""
        self._keyspace.reading = False
        while (argv := parser.next()) is not None:
            call.argv = argv
            try:
                command = self._table.find(argv)
            except CommandError:
                if argv[0].lower() not in self._table.replay_only:
                    raise
                command = self._table.replay_only[argv[0].lower()]
            call.command = command
            if not command.takes(len(argv)):
                raise wrong_arity(command.name)
            # The loader hands on only whole transactions.
            if len(argv) > 1 or command.name not in ("multi", "exec"):
                _invoke(call, command, argv)
                call.reply.buffer.truncate(0)

    def follow_up(self) -> None:
        """Serve the clients that a finished unit has unblocked, and send its messages."""
        if self._keyspace.ready:
            self._server.blocking.serve_ready()
        if self._clients.pushes:
            self._clients.deliver_pushes()

    def reply_error(self, call: Call, text: str) -> None:
        call.reply.error(text)
        self.error_replies += 1
        code = text.partition(" ")[0]
        if code in self.error_counts or len(self.error_counts) < MAX_ERROR_CODES:
            self.error_counts[code] += 1

    @contextlib.contextmanager
    def busy(self) -> Iterator[None]:
        """Let requests run in the middle of another one."""
        needed, self._busy = self._journal.needed, True
        try:
            yield
        finally:
            self._journal.needed, self._busy = needed, False

    def _request(self, client: Client, argv: list[bytes]) -> None:
        call, reply_start = client.call, client.output.size
        if self._busy:
            self._journal.needed = 0
        else:
            self._keyspace.now_ms = self._clock_us // 1000
            self._journal.begin_unit()
        command = self._admit(client, argv)
        if client.postponed is not None:
            return
        if command is not None:
            call.can_block = True
            self.execute(call, command, argv)
        if client.wait is None:
            self._settle(client, reply_start)
        else:
            client.hold(reply_start, self._journal.needed, self._journal.safe)
        if not self._busy:
            self._journal.end_unit()
            self.follow_up()

    def _admit(self, client: Client, argv: list[bytes]) -> Command | None:
        """The command to run, or None if the request was refused, postponed or queued."""
        command = None
        try:
            command = self._table.find(argv)
            if not command.takes(len(argv)):
                raise wrong_arity(command.name)
            self._admission.check(client, command)
        except CommandError as error:
            self._refuse(client, command, argv, str(error))
            return None
        if self._admission.must_wait(client, command):
            client.postponed = argv
            self._postponed.append(client)
            return None
        if client.transaction is not None and self._admission.queues(client, command):
            client.transaction.append((command, argv))
            client.output.add(b"+QUEUED\r\n")
            return None
        return command

    def _refuse(self, client: Client, command: Command | None, argv: list[bytes], why: str) -> None:
        client.call.command = command
        if command is not None:
            command.rejected_calls += 1
        elif argv[0].lower() in (b"post", b"host:"):
            # A web page can make a browser send this, with commands in the body.
            self._clients.close(client, "it sent an HTTP request")
            return
        if command is not None and command.name == "exec":
            client.end_transaction()
            why = f"EXECABORT Transaction discarded because of: {why.removeprefix('ERR ')}"
        elif client.transaction is not None:
            client.transaction_failed = True
        self.reply_error(client.call, why)

    def _fail(self, call: Call, reply_start: int, error: Exception) -> None:
        call.reply.buffer.truncate(reply_start)
        text = (
            str(error) if isinstance(error, CommandError) else error_recovery.contain(call, error)
        )
        self.reply_error(call, text)

    def _settle(self, client: Client, reply_start: int) -> None:
        """Decide when the reply that begins at `reply_start` leaves."""
        if client.muted_replies:
            client.output.truncate(reply_start)
            client.muted_replies -= client.muted_replies > 0
        client.hold(reply_start, self._journal.needed, self._journal.safe)
        if client.output.size >= self._clients.output_alarm_bytes:
            self._clients.check_output(client)

    def _retry_postponed(self) -> None:
        postponed, self._postponed = self._postponed, []
        for client in postponed:
            argv, client.postponed = client.postponed, None
            if argv is not None and not client.closed:
                self.read_clock()
                self._request(client, argv)
                self.serve(client)

    def _measure(self) -> None:
        seconds = wall_clock()
        self._clock_us = int(seconds * 1e6)


def _invoke(call: Call, command: Command, argv: list[bytes]) -> None:
    # The short forms are spelled out, because `*` builds a list and a tuple for each call.
    count = len(argv) if command.name_words == 1 else 0
    if count == 2:
        command.handler(call, argv[1])
    elif count == 3:
        command.handler(call, argv[1], argv[2])
    elif count == 4:
        command.handler(call, argv[1], argv[2], argv[3])
    else:
        command.handler(call, *argv[command.name_words :])
