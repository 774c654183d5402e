"""Saves of `dump.rdb`: on request, at save points and at a shutdown."""

import functools
import os
import time
from typing import Final

import rewriter.main
from coordinator.db import snapshot
from coordinator.persistence.background_job import BackgroundJob, JobState
from coordinator.persistence.writer_link import Done
from protocol.messages import Message, Saved
from protocol.rdb import Batch, Library, RdbError, RdbReader
from protocol.runtime.disk import Disk, describe

_RETRY_SECONDS: Final = 5


class Saves(BackgroundJob):
    noun = "save"
    last_save_s = 0  # in Unix time, for `LASTSAVE`
    saved_changes = 0  # `Journal.changes` as of the last dump
    _saved_at = 0.0  # on the monotonic clock, for the save points
    _changes = _frame = 0  # as of the running save
    _supersedes_log = False
    _done: Done | None = None

    def mark_saved(self, changes: int) -> None:
        self.saved_changes = changes
        self.last_save_s, self._saved_at = int(time.time()), self._clock()

    def is_due(self) -> bool:
        now = self._clock()
        if self.scheduled:
            return True
        if self.error and now - self.ended_at < _RETRY_SECONDS:
            return False
        changes = self._journal.changes - self.saved_changes
        return any(
            changes >= least_changes and now - self._saved_at > seconds
            for seconds, least_changes in self._settings.save
        )

    def start(self) -> bool:
        self._begin(None)
        work = functools.partial(rewriter.main.run_save, self._settings, self._snapshot())
        return self._fork(work)

    def save_now(self, done: Done, read_back: bool) -> None:
        self._begin(done)
        self._enter(JobState.WRITING)
        self.count += 1
        try:
            rewriter.main.save(Disk(), self._settings, self._snapshot(), lambda _: None)
            if read_back:
                self._read_back()
        except OSError as error:
            self._finish(describe(error))
        except RdbError as error:
            self._finish(str(error))
        else:
            self._saved()

    def _read_back(self) -> None:
        with open(os.path.join(self._settings.dir, self._settings.dbfilename), "rb") as file:
            events = list(RdbReader(file.read, os.fstat(file.fileno()).st_size))
        self._keyspace.clear()
        self._libraries.clear()
        restorer = snapshot.Restorer()
        for event in events:
            if isinstance(event, Batch):
                restorer.store(self._keyspace.database(event.db), event.records, event.continues)
            elif isinstance(event, Library):
                self._libraries.load(event.code)

    def _begin(self, done: Done | None) -> None:
        journal = self._journal
        self._done, self._changes = done, journal.changes
        self._frame = journal.number if journal.recording else 0
        # Also while `appendonly yes` waits for its first rewrite, the folder's log is an old one.
        self._supersedes_log = not journal.recording or not (
            self._link.takes_frames() or self._folder.importing
        )

    def _receive(self, message: Message) -> None:
        if isinstance(message, Saved):
            self.copied_bytes = message.copied_bytes
            self._saved()
        else:
            super()._receive(message)

    def _saved(self) -> None:
        self._enter(JobState.INSTALLING)
        self._folder.dump_frame = self._frame
        closed_since = not (self._journal.recording or self._link.requests)
        if self._supersedes_log or (closed_since and self._folder.dump_is_newer()):
            self._folder.set_own_log_aside(self._finish)
        else:
            self._finish("")

    def _finish(self, cause: str) -> None:
        if cause:
            self._fail(cause)
        else:
            self.mark_saved(self._changes)
            self._succeed()
        if self._done is not None:
            self._done(cause)
