"""Applies what the loader sends, and starts over if it dies."""

import functools
import logging
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Final

import loader.main
from coordinator.base.errors import CommandError
from coordinator.db import snapshot
from coordinator.execution.registry import TABLE
from coordinator.persistence.children import Child, describe_exit
from coordinator.session.client import Client
from protocol import messages
from protocol.messages import LoadFinished, Message
from protocol.resp import RequestParser
from protocol.runtime import process
from protocol.runtime.disk import describe
from protocol.runtime.process import StartError
from protocol.words import quote

if TYPE_CHECKING:
    from coordinator.server import Server

log = logging.getLogger(__name__)

_PROGRESS_SECONDS: Final = 1.0
_RETRY_SECONDS: Final = 0.1
# Redis passes over a command that fails in its log. These mean that data would be left out.
_NEVER_PASSED_OVER: Final = ("ERR DB index", "ERR wrong number", "ERR syntax", "ERR unknown")


class Load:
    """One load of the data folder. A refusal is raised as `StartError`, and ends the server."""

    def __init__(self, server: "Server", done: Callable[[LoadFinished], None]) -> None:
        self.child: Child | None = None
        self.started_s = time.time()
        self.total_bytes = self.read_bytes = 0
        self._server = server
        self._done = done
        self._reported_at = time.monotonic()
        self._start()

    def tick(self) -> None:
        now, timeout_s = time.monotonic(), self._server.settings.aof_rewriter_timeout
        if self.child is None:
            return
        if now - self.child.heard_at > timeout_s and self.child.is_frozen():
            self.child.end()
            self._start_over(f"it has been frozen for {timeout_s} s")
        elif now - self._reported_at >= _PROGRESS_SECONDS:
            self._reported_at = now
            percent = 100 * self.read_bytes / max(self.total_bytes, 1)
            text = f"Loading: {percent:.0f}% of {self.total_bytes:,} bytes"
            log.info("%s", text)
            process.notify_status(text)

    def _start(self) -> None:
        server = self._server
        server.keyspace.loading = True
        server.keyspace.clear()
        server.functions.clear()
        self.read_bytes = 0
        self._call = Client(server).call
        self._failures: list[str] = []
        self._failure_count = 0
        work = functools.partial(loader.main.run, server.settings, TABLE.replayable_names())
        try:
            self.child = Child(server, "loader", work, self._receive, self._died)
        except OSError as error:
            self._start_over(f"it could not be started: {describe(error)}")

    def _died(self, code: int) -> None:
        if code >= 0:
            raise StartError(f"The loader failed, and nothing was changed: {describe_exit(code)}")
        self._start_over(describe_exit(code))

    def _start_over(self, cause: str) -> None:
        log.warning("Loading again with a new loader: %s", cause)
        self.child = None
        self._server.timers.after(_RETRY_SECONDS, self._start)

    def _receive(self, message: Message) -> None:
        assert self.child is not None
        match message:
            case messages.LoadStarted(total_bytes):
                self.total_bytes = total_bytes
            case messages.LoadedCommands() | messages.LoadedRecords() | messages.LoadedLibrary():
                self.child.send(messages.Applied())
                self._apply(message)
                self.read_bytes = message.read_bytes
            case messages.LoadRefused(reason):
                raise StartError(reason)
            case LoadFinished():
                self.child.end()
                self.child = None
                self._finish(message)

    def _apply(self, message: loader.main.Loaded) -> None:
        try:
            if isinstance(message, messages.LoadedCommands):
                self._replay(message)
            elif isinstance(message, messages.LoadedLibrary):
                self._server.functions.load(message.code)
            else:
                db = self._server.keyspace.database(message.db)
                if (key := snapshot.store(db, message.records)) is not None:
                    raise CommandError(f"the key {quote(key)} is in it twice")
        except CommandError as error:
            raise _refusal(f"The snapshot cannot be loaded: {_shown(error)}") from None

    def _replay(self, commands: messages.LoadedCommands) -> None:
        parser = RequestParser(strict=True)
        parser.feed(commands.body)
        while True:
            try:
                self._server.dispatcher.replay(self._call, parser)
                return
            except CommandError as error:
                words = " ".join(quote(word[:64]) for word in self._call.argv[:2])
                failure = (
                    f"{commands.file_name} has a command that fails, at or after byte "
                    f"{commands.offset:,} ({words}: {_shown(error)})"
                )
                if str(error).startswith(_NEVER_PASSED_OVER):
                    raise _refusal(failure) from None
                self._failures[1:] = [failure]
                self._failure_count += 1

    def _finish(self, verdict: LoadFinished) -> None:
        if self._failures:
            # All that aofd logs has worked once, so its own log would now give another state.
            if verdict.file is not None:
                raise _refusal(self._failures[0])
            log.warning(
                "%s; like Redis, aofd passed over %d", self._failures[0], self._failure_count
            )
        keyspace = self._server.keyspace
        keyspace.loading = False
        keys = sum(db.values.size for db in keyspace.databases)
        if verdict.source:
            log.info(
                "Loaded %s keys from %s (%s bytes) in %.3f s",
                *(f"{keys:,}", verdict.source, f"{self.total_bytes:,}"),
                time.time() - self.started_s,
            )
        else:
            log.info("Nothing to load: starting empty")
        self._done(verdict)


def _shown(error: CommandError) -> str:
    return quote(str(error).encode("latin-1", "backslashreplace"))[1:-1]


def _refusal(cause: str) -> StartError:
    return StartError(
        f"{cause}. Nothing was changed. If the file was written with a higher 'databases' or "
        "'proto-max-bulk-len', start with that."
    )
