"""Saves of `dump.rdb`: on request, at save points and at a stop."""

import functools
import os
import time
from typing import TYPE_CHECKING, Final

import rewriter.main
from coordinator.db import snapshot
from coordinator.persistence.background_job import BackgroundJob
from coordinator.persistence.writer_link import Done
from protocol.messages import Message, Saved
from protocol.rdb import Batch, Library, RdbError, RdbReader
from protocol.runtime.disk import Disk, describe

if TYPE_CHECKING:
    from coordinator.server import Server

_RETRY_SECONDS: Final = 5


class Saves(BackgroundJob):
    noun = "save"

    def __init__(self, server: "Server") -> None:
        super().__init__(server)
        self.last_save_s = int(time.time())
        self.saved_changes = 0  # `Journal.changes` as of the last dump
        self._changes = 0
        self._supersedes_log = False
        self._done: Done | None = None

    def is_due(self) -> bool:
        if self.scheduled:
            return True
        if self.error and time.monotonic() - self.ended_at < _RETRY_SECONDS:
            return False
        changes = self._server.journal.changes - self.saved_changes
        age_s = time.time() - self.last_save_s
        return any(
            changes >= least_changes and age_s > seconds
            for seconds, least_changes in self._server.settings.save
        )

    def start(self) -> bool:
        self._begin(None)
        server = self._server
        return self._fork(
            functools.partial(rewriter.main.run_save, server.settings, snapshot.snapshot_of(server))
        )

    def save_now(self, done: Done, *, read_back: bool = False) -> None:
        """Save with the loop stopped. `done` is called now or later.

        With `read_back`, the keyspace is then replaced by what the dump holds.
        """
        server = self._server
        if not server.journal.recording:
            server.persistence.rewrites.cancel("its log would be older than this save")
        self._begin(done)
        self.running, self.started_at = True, time.monotonic()
        self.count += 1
        try:
            rewriter.main.save(
                Disk(), server.settings, snapshot.snapshot_of(server), lambda _: None
            )
            if read_back:
                self._read_back()
        except OSError as error:
            self._finish(describe(error))
        except RdbError as error:
            self._finish(str(error))
        else:
            self._saved()

    def _read_back(self) -> None:
        server = self._server
        with open(os.path.join(server.settings.dir, server.settings.dbfilename), "rb") as file:
            events = list(RdbReader(file.read, os.fstat(file.fileno()).st_size))
        server.keyspace.clear()
        server.functions.clear()
        for event in events:
            if isinstance(event, Batch):
                snapshot.store(server.keyspace.database(event.db), event.records)
            elif isinstance(event, Library):
                server.functions.load(event.code)

    def _begin(self, done: Done | None) -> None:
        persistence = self._server.persistence
        self._done, self._changes = done, self._server.journal.changes
        # Also while `appendonly yes` waits for its first rewrite, the folder's log is an old one.
        self._supersedes_log = not self._server.journal.recording or not (
            persistence.link.takes_frames or persistence.folder.importing
        )

    def _receive(self, message: Message) -> None:
        if isinstance(message, Saved):
            assert self.child is not None
            self.copied_bytes = message.copied_bytes
            self.child.end()
            self.child = None
            self._saved()
        else:
            super()._receive(message)

    def _saved(self) -> None:
        # Until an older log is out of the way, the next start would load it and not this dump.
        if self._supersedes_log:
            self._server.persistence.folder.set_own_log_aside(self._finish)
        else:
            self._finish("")

    def _finish(self, cause: str) -> None:
        if cause:
            self._fail(cause)
        else:
            self.saved_changes, self.last_save_s = self._changes, int(time.time())
            self._succeed()
        if self._done is not None:
            self._done(cause)
