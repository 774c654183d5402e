"""Applies what a loader reads to the keyspace: a snapshot's keys and libraries, then commands.

Redis passes over a logged command that fails. Here that refuses the file: the command worked
where it was logged, so its effect would be missing.
"""

import logging
import os
import re
from pathlib import Path
from typing import Final

from coordinator.base.errors import NO_SUCH_DB, CommandError
from coordinator.db import snapshot
from coordinator.db.keyspace import Keyspace
from coordinator.execution.executor import Executor
from coordinator.replication.handshake import encode
from coordinator.replication.history import History
from coordinator.scripting.libraries import Libraries
from coordinator.session.call import Call
from coordinator.session.client import Client
from loader.main import Finding, Loaded, Verdict, failures
from protocol import messages
from protocol.resp import RequestParser
from protocol.settings import Settings
from protocol.words import quote, quote_command

log = logging.getLogger(__name__)

# Redis 6.2 can log a script itself, also one that met an error after its first write. The script
# then meets the same error here, and leaves the same state. That is taken to be so if one of its
# commands fails for the data that it finds,
_DATA_ERROR: Final = re.compile(
    r"WRONGTYPE|NOGROUP|BUSYGROUP|BUSYKEY|ERR (no such key|index out of range|invalid expire time"
    r"|(hash )?value is not an? |increment |resulting score|The ID specified in XADD)"
)
# or if its code fails, unless for something that Lua has in the old Redis and lacks here.
_SANDBOX_ERROR: Final = re.compile(
    r"readonly table|nonexistent global|attempt to call|not enough memory|stack overflow"
)
_SHOWN_ERROR_BYTES: Final = 300


class Replay:
    def __init__(
        self,
        settings: Settings,
        keyspace: Keyspace,
        libraries: Libraries,
        executor: Executor,
        history: History,
    ) -> None:
        self._settings = settings
        self._keyspace = keyspace
        self._libraries = libraries
        self._executor = executor
        self._history = history

    def begin(self) -> None:
        """Start, or start over, from no data."""
        self._keyspace.loading = True
        self._keyspace.clear()
        self._libraries.clear()
        self._history.clear()
        self._restorer = snapshot.Restorer()
        self._client = Client(Call(self._keyspace, self._settings))
        self._path = Path()
        self._script_error = ""

    def apply(self, message: Loaded) -> Verdict | None:
        """Returns a verdict if the file must be refused."""
        if isinstance(message, messages.LoadedCommands):
            return self._run(message)
        if isinstance(message, messages.LoadedFile):
            self._path = Path(os.fsdecode(message.path))
            self._client.call.db = self._keyspace.database(0)
        elif isinstance(message, messages.LoadedLibrary):
            try:
                self._libraries.load(message.code)
            except CommandError as error:
                name = quote(message.code[:64].partition(b"\n")[0])
                return failures.failed_library(self._path, f"library {name}: {_shown(str(error))}")
        elif isinstance(message, messages.LoadedSlice):
            self._restorer.add_slice(message.position, message.offset, message.body)
        else:
            db = self._keyspace.database(message.db)
            try:
                self._restorer.store(db, message.records, message.continues)
            except ValueError as error:
                return failures.failed_key(self._path, str(error))
        return None

    def finish(self, is_own_log: bool) -> int:
        """Returns how many keys there are."""
        if not is_own_log:
            self._history.clear()  # Another server may have gone on with the log, and its notes.
        elif self._history.is_primary:
            # A copy of a primary's log may go on as its replica, from the middle of the stream.
            self._history.db = self._client.call.db.index
        self._keyspace.loading = False
        del self._restorer  # It may hold the huge string of a key that had expired.
        return self._keyspace.key_count()

    def _run(self, batch: messages.LoadedCommands) -> Verdict | None:
        parser = RequestParser(strict=True)
        parser.feed(batch.body)
        self._executor.on_error = self._note_script_error
        try:
            error = self._run_until_failure(parser, batch)
        finally:
            self._executor.on_error = None
        if not error:
            return None
        finding = Finding.UNKNOWN_DATABASE if NO_SUCH_DB in error else Finding.FAILED_COMMAND
        cause = f"{quote_command(self._client.call.argv)} fails: {_shown(error)}"
        return failures.failed_command(self._path, batch, parser.offset, finding, cause)

    def _run_until_failure(self, parser: RequestParser, batch: messages.LoadedCommands) -> str:
        """Returns the error of the last command that `parser` gave, or "" at its end."""
        start = 0  # of what has run since the last note
        while not self._script_error:
            commands_before = self._executor.commands_run  # A replay counts only scripts' commands.
            try:
                if self._executor.replay(self._client, parser, batch.from_redis):
                    self._count_as_stream(batch.body, start, parser.offset)
                    break
                if self._client.call.argv[0] == b"PING" and not batch.from_redis:
                    self._replay_note(batch.body, start, parser.offset)
                    start = parser.offset
            except CommandError as error:
                text = str(error)
                failed_midway = self._executor.commands_run > commands_before
                if self._script_error or not failed_midway or _SANDBOX_ERROR.search(text):
                    return self._script_error or text
                log.warning("A script in %s ended with an error: %s", self._path.name, _shown(text))
        return self._script_error

    def _replay_note(self, body: bytes, start: int, end: int) -> None:
        words = self._client.call.argv
        self._count_as_stream(body, start, end - len(encode(words)))
        try:
            self._history.replay_note(words[-1])
        except ValueError:
            raise CommandError("ERR it is not a note of this version") from None
        self._keyspace.database(self._history.db)  # The stream goes on in it, so it must exist.

    def _count_as_stream(self, body: bytes, start: int, end: int) -> None:
        if self._history.is_primary:
            self._history.feed(body[start:end])

    def _note_script_error(self, error: str) -> None:
        """Sees the errors of a script's commands, which the script itself may catch."""
        if not self._script_error and not _DATA_ERROR.match(error):
            self._script_error = error


def _shown(error: str) -> str:
    return quote(error.encode("latin-1", "backslashreplace")[:_SHOWN_ERROR_BYTES])[1:-1]
