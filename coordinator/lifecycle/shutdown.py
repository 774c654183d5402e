"""A clean stop. It never abandons data that is meant to be logged or saved and is not yet."""

import logging
import time
from typing import TYPE_CHECKING, Final

from coordinator.base.errors import CommandError
from coordinator.session.call import Call
from coordinator.session.client import Client
from protocol.messages import Close
from protocol.runtime import process

if TYPE_CHECKING:
    from coordinator.server import Server

log = logging.getLogger(__name__)

FAILED: Final = "ERR Errors trying to SHUTDOWN. Check logs."
_RETRY_SECONDS: Final = 1


def refuse(call: Call) -> None:
    raise CommandError(FAILED)


class Stopping:
    """If the data cannot be kept, `SHUTDOWN` fails, and a stop by signal keeps trying."""

    def __init__(self, server: "Server") -> None:
        self.under_way = False
        self.done = False
        self._server = server
        self._clients: list[Client] = []  # they sent SHUTDOWN
        self._insists = False
        self._force = False
        self._must_save = False
        self.closing = False
        self._since = self._retry_at = 0.0  # on the monotonic clock

    def begin(self, client: Client | None, save: bool | None = None, force: bool = False) -> None:
        """Without a client it is a signal's doing. `save` defaults to having save points."""
        server, persistence = self._server, self._server.persistence
        if client is None:
            self._insists = True
        else:
            self._clients.append(client)
        self._force = force or (self._force and self.under_way)
        self._must_save = bool(server.settings.save) if save is None else save
        persistence.stir()
        if self.under_way:
            return
        log.info("Stopping")
        self.under_way = server.admission.stopping = True
        self._since = time.monotonic()
        persistence.saves.cancel("the server is stopping")
        if not persistence.needs_rewrite():
            persistence.rewrites.cancel("the server is stopping")

    def abort(self) -> bool:
        """False if no stop can be called off."""
        if not self.under_way or self.closing:
            return False
        self.under_way = self._insists = self._server.admission.stopping = False
        self._server.dispatcher.retry_postponed()
        while self._clients:
            self._server.blocking.finish(self._clients.pop(), refuse)
        return True

    def advance(self) -> None:
        if not self.under_way or self.done or time.monotonic() < self._retry_at:
            return
        persistence = self._server.persistence
        # Until the doors open no write is accepted, so the folder has all that there is.
        if not persistence.starting.has_data or persistence.folder.importing:
            self._must_save = False
        elif not self.closing and not (self._log_is_complete() and self._is_saved()):
            return
        link = persistence.link
        if not self.closing and link.takes_frames and link.fenced:
            self._since = time.monotonic()
            link.order(Close(), self._on_closed)
        self.closing = True
        self.done = not (link.orders and link.fenced) or self._is_overdue()

    def _on_closed(self, cause: str) -> None:
        """The writer's last look may find the log deleted, or its disk broken."""
        persistence = self._server.persistence
        link = persistence.link
        took_writes = persistence.starting.has_data and not persistence.folder.importing
        if link.lost_at_close and took_writes and not self._force:
            link.lost, self.closing = link.lost_at_close, False

    def _log_is_complete(self) -> bool:
        persistence, journal = self._server.persistence, self._server.journal
        link, rewrites = persistence.link, persistence.rewrites
        if persistence.needs_rewrite():
            if rewrites.error and rewrites.ended_at > self._since:
                return self._give_up(
                    f"the data is in no log, and a rewrite fails: {rewrites.error}"
                )
            if rewrites.running:
                process.notify_status("Writing a new log before the stop")
            return self._force
        if not link.orders and (link.file is None or link.synced_number >= link.last_number):
            return True
        link.sync(journal.number - 1)
        cause = link.write_error or ("the writer does not answer" if self._is_overdue() else "")
        if not cause:
            return False
        if journal.recording and (journal.safe > link.written.number or link.file is None):
            return self._give_up(f"acknowledged writes are not in the log: {cause}")
        log.warning("Stopping with the log not synced: %s. No acknowledged write is missing", cause)
        return True

    def _is_saved(self) -> bool:
        saves = self._server.persistence.saves
        if self._must_save and not saves.running:
            saves.save_now(self._on_saved)
        if saves.running and self._is_overdue():
            return self._give_up("no writer is there to set the old log aside")
        return self.under_way and not self._must_save

    def _on_saved(self, cause: str) -> None:
        self._must_save = bool(cause) and not self._give_up(f"the save failed: {cause}")

    def _is_overdue(self) -> bool:
        return time.monotonic() - self._since > self._server.settings.aof_writer_timeout

    def _give_up(self, cause: str) -> bool:
        """True if the stop goes on all the same."""
        if self._force:
            log.warning("Stopping by force, although %s", cause)
            return True
        log.error("Cannot stop, because %s. SHUTDOWN NOSAVE FORCE stops all the same", cause)
        if self._insists:
            self._retry_at = time.monotonic() + _RETRY_SECONDS
        else:
            self.abort()
        return False
