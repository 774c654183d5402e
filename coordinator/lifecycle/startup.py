"""From the start of an epoch to the first accepted write: fence, load, then open or import."""

import functools
import logging
import os
from collections.abc import Callable
from enum import Enum, auto
from typing import Final

from coordinator.base.errors import CommandError
from coordinator.base.states import transition
from coordinator.base.timers import Timers
from coordinator.db.keyspace import Keyspace
from coordinator.lifecycle.loading import Load
from coordinator.lifecycle.replay import Replay
from coordinator.persistence.children import remove_stray_temp_files
from coordinator.persistence.manager import Persistence
from coordinator.persistence.writer_link import Done
from coordinator.replication.manager import Replication
from protocol.messages import Create, LoadFinished
from protocol.runtime import failpoints, layout, process
from protocol.settings import Settings

log = logging.getLogger(__name__)

_PATIENCE_SECONDS: Final = 2


class StartupState(Enum):
    WAITING_FOR_WRITER = auto()
    LOADING = auto()
    OPENING_LOG = auto()  # the writer opens the log that was loaded, or creates the first
    IMPORTING = auto()  # until the data is in aofd's own log, and Redis's are set aside
    READY = auto()


# The ways back to the first state are a full sync, its failure, and `DEBUG LOADAOF`.
_TRANSITIONS: Final = {
    StartupState.WAITING_FOR_WRITER: {StartupState.LOADING},
    StartupState.LOADING: {
        StartupState.OPENING_LOG,
        StartupState.IMPORTING,
        StartupState.WAITING_FOR_WRITER,
    },
    StartupState.OPENING_LOG: {
        StartupState.IMPORTING,
        StartupState.READY,
        StartupState.WAITING_FOR_WRITER,
    },
    StartupState.IMPORTING: {StartupState.READY, StartupState.WAITING_FOR_WRITER},
    StartupState.READY: {StartupState.WAITING_FOR_WRITER},
}


class Startup:
    def __init__(
        self,
        settings: Settings,
        keyspace: Keyspace,
        replay: Replay,
        persistence: Persistence,
        replication: Replication,
        timers: Timers,
    ) -> None:
        self.state = StartupState.WAITING_FOR_WRITER
        self.load: Load | None = None
        self.keys_loaded = self.keys_expired = 0
        self._settings = settings
        self._keyspace = keyspace
        self._journal = keyspace.journal
        self._replay = replay
        self._persistence = persistence
        self._replication = replication
        self._timers = timers
        self._after_load: Callable[[LoadFinished], None] = self._loaded
        self._after_refusal: Callable[[str], None] = _refuse_to_start
        self._snapshot_path = ""
        self._announced = False
        self._no_writer_timer = timers.after(_PATIENCE_SECONDS, _warn_of_no_writer)

    @property
    def has_data(self) -> bool:
        return self.state not in (StartupState.WAITING_FOR_WRITER, StartupState.LOADING)

    def begin_loading(self) -> None:
        """The loader reads only once no writer can still append to what it reads."""
        persistence, link = self._persistence, self._persistence.link
        if self.state is not StartupState.WAITING_FOR_WRITER or persistence.shutting_down:
            return
        if link.is_connected() and link.unwritten.oldest() is None and not link.requests:
            self._enter(StartupState.LOADING)
            self._timers.cancel(self._no_writer_timer)
            self._journal.recording = False
            self._replication.begin_load()
            self.load = Load(
                self._settings,
                self._replay,
                persistence.children,
                self._after_load,
                self._after_refusal,
                self._snapshot_path,
            )

    def finish_loading(self) -> None:
        """Stop answering `-LOADING` once writes can be accepted, or have a reason not to be."""
        persistence = self._persistence
        if self.state is StartupState.READY or not self.has_data:
            return
        if not self._announced and layout.is_permanent(persistence.aof_error):
            self._refuse_unless_rewriting()
            return
        is_imported = self.state is StartupState.IMPORTING and not persistence.is_preparing_log()
        if is_imported or persistence.aof_error:
            self._enter(StartupState.READY)
            if not self._announced:
                self._announced = True
                log.info("Ready to accept connections")
                process.notify_ready()

    def tick(self) -> None:
        if self.load is not None:
            self.load.tick()
        elif self.state in (StartupState.OPENING_LOG, StartupState.IMPORTING):
            process.notify_status("Writing a new log")

    def check_reload(self, from_log: bool) -> None:
        """Raise the reason why `DEBUG LOADAOF` or `DEBUG RELOAD` cannot run now."""
        persistence = self._persistence
        if not self.has_data or persistence.saves.running or persistence.aof_error:
            raise CommandError("ERR the data cannot be reloaded now: it is being loaded or saved")
        if from_log and (persistence.link.file is None or not self._journal.recording):
            raise CommandError("ERR there is no log to load: appendonly is no")

    def reload_log(self, done: Done) -> None:
        self._load_again(functools.partial(self._reloaded, done, True))

    def load_snapshot(self, path: str, done: Callable[[str, int], None]) -> None:
        """Replace the data by a primary's. `done` takes a failure's cause and the stream's db.

        After a failure the data is what the folder holds.
        """
        was_recording = self._journal.recording

        def loaded(verdict: LoadFinished) -> None:
            failpoints.reach("coordinator.sync-loaded")
            self._end_load(recording=self._settings.appendonly)
            self._journal.changes += 1  # for the save points
            self._persistence.replace_log()
            if verdict.is_preamble and self._settings.appendonly:
                self._persistence.rewrites.offer_preamble(path)
            self._enter(StartupState.IMPORTING)
            done("", verdict.stream_db)

        def refused(reason: str) -> None:
            self._load_again(functools.partial(self._reloaded, lambda _: None, was_recording))
            done(reason, 0)

        for job in self._persistence.jobs:
            job.cancel("a primary's snapshot replaces the data")
        self._load_again(loaded, refused, path)

    def _load_again(
        self,
        loaded: Callable[[LoadFinished], None],
        refused: Callable[[str], None] | None = None,
        snapshot_path: str = "",
    ) -> None:
        self.load, self._after_load, self._snapshot_path = None, loaded, snapshot_path
        self._after_refusal = refused or _refuse_to_start
        self._enter(StartupState.WAITING_FOR_WRITER)

    def _refuse_unless_rewriting(self) -> None:
        """Waiting would not help, so this server must not call itself ready.

        A log that cannot be opened, such as another user's, can still be replaced by a rewrite.
        """
        persistence = self._persistence
        if not persistence.link.lost or persistence.rewrites.error:
            path = os.path.join(self._settings.dir, self._settings.log_name)
            cause = persistence.rewrites.error or persistence.aof_error
            raise process.StartError(f"cannot write or replace {path}: {cause}")

    def _enter(self, state: StartupState) -> None:
        self.state = transition(_TRANSITIONS, self.state, state)
        self._keyspace.write_gate.loading = state is not StartupState.READY
        self._persistence.request_reconcile()

    def _loaded(self, verdict: LoadFinished) -> None:
        failpoints.reach("coordinator.loaded")
        settings, persistence, link = self._settings, self._persistence, self._persistence.link
        self._end_load(recording=settings.appendonly)
        self.keys_expired = verdict.expired_keys
        persistence.saves.saved_changes = self._journal.changes
        persistence.rewrites.base_bytes = verdict.base_bytes
        for folder in {settings.dir, settings.log_dir}:
            remove_stray_temp_files(folder)
        self._journal.start_after(verdict.written.number + len(verdict.spooled))
        if settings.appendonly and verdict.file is not None:
            self._enter(StartupState.OPENING_LOG)
            link.open(verdict.file, verdict.written, verdict.synced, self._opened)
        elif settings.appendonly and not verdict.source and not verdict.set_aside:
            self._enter(StartupState.OPENING_LOG)
            link.request(Create(settings.log_name, 0), self._created)
        else:
            self._enter(StartupState.IMPORTING)  # With `appendonly yes`, a rewrite is now due.
        persistence.folder.loaded(verdict)
        persistence.spool_drain.begin(verdict)

    def _reloaded(self, done: Done, was_recording: bool, verdict: LoadFinished) -> None:
        self._end_load(recording=was_recording)  # A change since then is dealt with next
        self._enter(StartupState.IMPORTING)
        done("")

    def _end_load(self, *, recording: bool) -> None:
        self.load, self.keys_loaded = None, self._keyspace.key_count()
        self._journal.recording = recording
        self._journal.forget_db()
        self._replication.end_load()

    def _created(self, cause: str) -> None:
        persistence = self._persistence
        if cause:
            persistence.rewrites.error = cause  # A rewrite takes over, and is tried each second.
        else:
            persistence.rewrites.base_bytes = persistence.link.written.offset
            persistence.folder.installed()
        self._opened(cause)

    def _opened(self, cause: str) -> None:
        if self.state is StartupState.OPENING_LOG:
            self._enter(StartupState.IMPORTING)


def _refuse_to_start(reason: str) -> None:
    raise process.StartError(reason)


def _warn_of_no_writer() -> None:
    log.warning("Waiting for a writer: start `aofd writer` with the same arguments")
