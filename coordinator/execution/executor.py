# cython: annotation_typing=False
"""Runs one command, whoever asks: a client, `EXEC`, a script or a replay."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Final

from coordinator.base.errors import CommandError, wrong_arity
from coordinator.base.vectorcall import call_with
from coordinator.db.journal import Journal
from coordinator.db.keyspace import Keyspace
from coordinator.db.prefetch import prefetch_keys
from coordinator.execution import absent, error_recovery
from coordinator.execution.authorizer import Authorizer
from coordinator.execution.registry import TABLE, CommandTable
from coordinator.pubsub.tracking import Tracking
from coordinator.session.call import Call, Serve
from coordinator.session.client import Client
from coordinator.session.command import Command
from protocol.resp import RequestParser

NEVER_SLOW_US: Final = 2**62
# Scripts can invent error codes, so their count and their length are bounded.
MAX_ERROR_CODES: Final = 128
MAX_ERROR_CODE_BYTES: Final = 30

wall_clock: Final = time.time


class Executor:
    """`on_divergence` is called when a bug may have left memory and log in disagreement."""

    def __init__(self, keyspace: Keyspace, on_divergence: Callable[[], None]) -> None:
        self.commands_run = self.error_replies = 0
        self.error_counts: Counter[str] = Counter()
        # `on_slow` is called after each command that took `slow_us` or longer, with that time.
        self.slow_us = NEVER_SLOW_US
        self.on_slow: Callable[[Client, int], None] | None = None
        self.on_command: Callable[[Client], None] | None = None  # is called before each one
        self.on_error: Callable[[str], None] | None = None  # with each error that is replied
        self.authorizer = Authorizer()  # for whoever admits a command
        self.tracking: Tracking | None = None  # in a server that has clients
        self._table: CommandTable = TABLE
        self._keyspace = keyspace
        self._journal: Journal = keyspace.journal
        self._on_divergence = on_divergence
        self._clock_us = 0
        self.read_clock()
        self.fix_time()

    def read_clock(self) -> None:
        """Each command does so as it ends, which is when the next one of a pipeline starts."""
        seconds = wall_clock()
        self._clock_us = int(seconds * 1e6)

    def fix_time(self) -> None:
        """Set the time by which keys expire. It stands still for a whole request."""
        self._keyspace.now_ms = self._clock_us // 1000

    def execute(self, client: Client, command: Command, argv: list[bytes]) -> None:
        """Run one admitted command inside the open unit. An error becomes its reply."""
        call = client.call
        call.command, call.argv = command, argv
        if self.on_command is not None:
            self.on_command(client)
        self._keyspace.reading = not command.write
        touches = command.touches and (not call.no_touch or command.name == "touch")
        self._keyspace.access_clock.begin(self._keyspace.now_ms, touches, command.write)
        tracking_mode = call.tracking
        if tracking_mode is not None and self.tracking is not None:
            self.tracking.running = tracking_mode
        started_us, reply_start = self._clock_us, client.output.size
        try:
            _invoke(client, command, argv)
        except Exception as error:
            command.failed_calls += 1
            self._fail(call, reply_start, error)
        if tracking_mode is not None and self.tracking is not None:
            self.tracking.after_command(tracking_mode, command, argv)
        if command.whole_keyspace:
            self._journal.require(self._journal.newest_write)
        self.read_clock()
        duration_us = max(self._clock_us - started_us, 0)
        command.count(duration_us)
        self.commands_run += 1
        call.command, call.argv = command, argv  # EXEC has run others with this call.
        if duration_us >= self.slow_us and self.on_slow is not None:
            self.on_slow(client, duration_us)

    def resume(self, call: Call, serve: Serve, key: bytes) -> bool:
        """Go on with a command that waits, as a unit of its own. Returns whether it replied."""
        reply_start = call.reply.buffer.size
        self._keyspace.reading = False
        self._keyspace.access_clock.begin(self._keyspace.now_ms, not call.no_touch, True)
        self._journal.begin_unit()
        try:
            replied = serve(call, key)
        except Exception as error:
            replied = True
            assert call.command is not None
            call.command.failed_calls += 1
            self._fail(call, reply_start, error)
        self._journal.end_unit()
        return replied

    def replay(self, client: Client, parser: RequestParser, from_redis: bool) -> bool:
        """Apply logged commands, and return True once `parser` has no more.

        It stops early when one raises its error, and after each that may be a script or a note.
        """
        call = client.call
        self._keyspace.reading = False
        self._keyspace.access_clock.begin(self._keyspace.now_ms, True, True)
        prefetched = 1  # so that a log of scripts, which returns after each, pays for none
        while (argv := parser.next()) is not None:
            prefetched = prefetch_keys(call.db.values, parser, prefetched)
            call.argv = argv
            command = self._table.find_logged(argv, from_redis)
            call.command = command
            if not command.takes(len(argv)):
                raise wrong_arity(command.name)
            # The loader hands on only whole transactions.
            if not command.replayable:
                if len(argv) == 1 and command.name in ("multi", "exec"):
                    continue
                raise CommandError("ERR this command is not run from a log")
            _invoke(client, command, argv)
            client.output.truncate(0)
            if command.takes_client:
                return False
        return True

    def reply_error(self, call: Call, text: str) -> None:
        call.reply.error(text)
        if self.on_error is not None:
            self.on_error(text)
        self.error_replies += 1
        code = text.partition(" ")[0]
        if len(code) > MAX_ERROR_CODE_BYTES:
            code = "ERR"
        if code in self.error_counts or len(self.error_counts) < MAX_ERROR_CODES:
            self.error_counts[code] += 1

    def reset_stats(self) -> None:
        self.commands_run = self.error_replies = 0
        self.error_counts.clear()
        for command in self._table.everything():
            command.reset_stats()

    def _fail(self, call: Call, reply_start: int, error: Exception) -> None:
        call.reply.buffer.truncate(reply_start)
        if isinstance(error, CommandError):
            self.reply_error(call, absent.explain(call.name, call.argv, str(error)))
        else:
            self.reply_error(call, error_recovery.recover(call, error, self._on_divergence))


def _invoke(client: Client, command: Command, argv: list[bytes]) -> None:
    first: object = client.call
    if command.takes_client:
        first = client
    call_with(command.handler, first, argv, command.name_words)
