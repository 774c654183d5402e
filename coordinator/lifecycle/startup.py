"""From the start of an epoch to the first accepted write: fence, load, then open or import."""

import functools
import logging
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Final

from coordinator.base.errors import CommandError
from coordinator.lifecycle.loading import Load
from coordinator.persistence.children import remove_stray_temp_files
from coordinator.persistence.writer_link import Done
from coordinator.session.call import Call
from protocol.messages import Create, LoadFinished
from protocol.runtime import failpoints, process

if TYPE_CHECKING:
    from coordinator.server import Server

log = logging.getLogger(__name__)

_PATIENCE_SECONDS: Final = 2


class Starting:
    def __init__(self, server: "Server") -> None:
        self.load: Load | None = None
        self.has_data = False
        self.keys_loaded = self.keys_expired = 0
        self._server = server
        self._after_load: Callable[[LoadFinished], None] = self._loaded
        self._log_is_settled = False  # the writer has answered the first order
        self._announced = False
        self._complain_at: float | None = time.monotonic() + _PATIENCE_SECONDS

    def advance(self) -> None:
        """The loader reads only once no writer can still append to what it reads."""
        link = self._server.persistence.link
        if self.has_data or self.load is not None or self._server.stopping.under_way:
            return
        if link.fenced and link.feed.oldest() is None and not link.orders:
            self._server.journal.recording = False
            self._complain_at = None
            self.load = Load(self._server, self._after_load)

    def tick(self) -> None:
        if self.load is not None:
            self.load.tick()
        elif self._complain_at is not None and time.monotonic() > self._complain_at:
            self._complain_at = None
            log.warning("Waiting for a writer: start `aofd writer` with the same arguments")
        elif self.has_data and self._server.admission.loading:
            process.notify_status("Writing a new log")

    def open_doors(self) -> None:
        """Stop answering `-LOADING` once writes can be accepted, or have a reason not to be."""
        server, persistence = self._server, self._server.persistence
        if not (server.admission.loading and self.has_data):
            return
        if (
            self._log_is_settled and not persistence.folder.importing
        ) or persistence.safety.trouble:
            server.admission.loading = False
            if not self._announced:
                self._announced = True
                log.info("Ready to accept connections")
                process.notify_ready()

    def reload(self, call: Call, from_log: bool) -> None:
        """`DEBUG LOADAOF` and `DEBUG RELOAD`."""
        server, persistence = self._server, self._server.persistence
        if not call.can_block:
            raise CommandError("ERR the data cannot be reloaded inside a transaction")
        if not self.has_data or persistence.saves.running or persistence.safety.trouble:
            raise CommandError("ERR the data cannot be reloaded now: it is being loaded or saved")
        if from_log and (persistence.link.file is None or not server.journal.recording):
            raise CommandError("ERR there is no log to load: appendonly is no")
        done = server.blocking.await_outcome(call, "ERR the data could not be reloaded")
        if from_log:
            server.admission.loading, self.has_data = True, False
            self._after_load = functools.partial(self._reloaded, done)
            persistence.stir()
        else:
            persistence.saves.save_now(done, read_back=True)

    def _loaded(self, verdict: LoadFinished) -> None:
        failpoints.reach("coordinator.loaded")
        server, persistence = self._server, self._server.persistence
        self._have_data()
        self.keys_expired = verdict.expired_keys
        persistence.saves.saved_changes = server.journal.changes
        persistence.rewrites.base_bytes = verdict.base_bytes
        remove_stray_temp_files(server.settings.dir)
        server.journal.start_after(verdict.written.number)
        if server.settings.appendonly and verdict.file is not None:
            persistence.link.open(verdict.file, verdict.written, verdict.synced, self._settled)
        elif server.settings.appendonly and not verdict.source and not verdict.set_aside:
            persistence.link.order(Create(server.settings.appendfilename, 0), self._created)
        else:
            self._log_is_settled = True  # With `appendonly yes`, a rewrite is now due.
        persistence.folder.loaded(verdict)

    def _have_data(self) -> None:
        server = self._server
        self.load, self.has_data = None, True
        self.keys_loaded = sum(db.values.size for db in server.keyspace.databases)
        server.journal.recording = server.settings.appendonly
        server.journal.forget_db()
        server.persistence.stir()

    def _created(self, cause: str) -> None:
        persistence = self._server.persistence
        if cause:
            persistence.rewrites.error = cause  # A rewrite takes over, and is tried each second.
        else:
            persistence.rewrites.base_bytes = persistence.link.written.offset
            persistence.folder.installed()
        self._settled(cause)

    def _settled(self, cause: str) -> None:
        self._log_is_settled = True

    def _reloaded(self, done: Done, verdict: LoadFinished) -> None:
        self._have_data()
        self._server.journal.recording = True  # as it was; a change since then is dealt with next
        done("")
