"""Applies what a loader reads to the keyspace: a snapshot's keys and libraries, then commands."""

import logging
from typing import Final

import loader.main
from coordinator.base.errors import CommandError
from coordinator.db import snapshot
from coordinator.db.keyspace import Keyspace
from coordinator.execution.executor import Executor
from coordinator.scripting.libraries import Libraries
from coordinator.session.call import Call
from coordinator.session.client import Client
from protocol import messages
from protocol.resp import RequestParser
from protocol.runtime.process import StartError
from protocol.settings import Settings
from protocol.words import quote

log = logging.getLogger(__name__)

# Redis passes over a command that fails in its log. These mean that data would be left out.
_NEVER_PASSED_OVER: Final = ("ERR DB index", "ERR wrong number", "ERR syntax", "ERR unknown")


class Replay:
    """A refusal is raised as `StartError`."""

    def __init__(
        self, settings: Settings, keyspace: Keyspace, libraries: Libraries, executor: Executor
    ) -> None:
        self._settings = settings
        self._keyspace = keyspace
        self._libraries = libraries
        self._executor = executor

    def begin(self) -> None:
        """Start, or start over, from no data."""
        self._keyspace.loading = True
        self._keyspace.clear()
        self._libraries.clear()
        self._client = Client(Call(self._keyspace, self._settings))
        self._first_failure = ""
        self._failure_count = 0

    def apply(self, message: loader.main.Loaded) -> None:
        try:
            if isinstance(message, messages.LoadedCommands):
                self._run(message)
            elif isinstance(message, messages.LoadedLibrary):
                self._libraries.load(message.code)
            else:
                db = self._keyspace.database(message.db)
                if (key := snapshot.store(db, message.records)) is not None:
                    raise CommandError(f"the key {quote(key)} is in it twice")
        except CommandError as error:
            raise _refusal(f"The snapshot cannot be loaded: {_shown(error)}") from None

    def finish(self, verdict: messages.LoadFinished) -> int:
        """Returns how many keys there are."""
        if self._first_failure:
            # All that aofd logs has worked once, so its own log would now give another state.
            if verdict.file is not None:
                raise _refusal(self._first_failure)
            log.warning(
                "%s; like Redis, aofd passed over %d", self._first_failure, self._failure_count
            )
        self._keyspace.loading = False
        return self._keyspace.key_count()

    def _run(self, commands: messages.LoadedCommands) -> None:
        parser = RequestParser(strict=True)
        parser.feed(commands.body)
        while True:
            try:
                self._executor.replay(self._client, parser)
                return
            except CommandError as error:
                words = " ".join(quote(word[:64]) for word in self._client.call.argv[:2])
                failure = (
                    f"{commands.file_name} has a command that fails, at or after byte "
                    f"{commands.offset:,} ({words}: {_shown(error)})"
                )
                if str(error).startswith(_NEVER_PASSED_OVER):
                    raise _refusal(failure) from None
                self._first_failure = self._first_failure or failure
                self._failure_count += 1


def _shown(error: CommandError) -> str:
    return quote(str(error).encode("latin-1", "backslashreplace"))[1:-1]


def _refusal(cause: str) -> StartError:
    return StartError(
        f"{cause}. Nothing was changed. If the file was written with a higher 'databases' or "
        "'proto-max-bulk-len', start with that."
    )
