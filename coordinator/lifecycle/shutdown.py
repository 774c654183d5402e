"""A clean stop. It never abandons data that is meant to be logged or saved and is not yet."""

import logging
from enum import Enum, auto
from typing import Final

from coordinator.base.errors import CommandError
from coordinator.base.states import transition
from coordinator.base.timers import Timers
from coordinator.db.keyspace import Keyspace
from coordinator.db.write_gate import Pause
from coordinator.execution.blocking import Blocking
from coordinator.failover.group import Group
from coordinator.lifecycle.startup import Startup
from coordinator.persistence.manager import Persistence
from coordinator.replication.manager import Replication
from coordinator.session.call import Call
from coordinator.session.client import Client
from protocol.messages import Close
from protocol.runtime import process
from protocol.settings import Settings

log = logging.getLogger(__name__)

FAILED: Final = "ERR Errors trying to SHUTDOWN. Check logs."
_RETRY_SECONDS: Final = 1


class ShutdownState(Enum):
    RUNNING = auto()
    FLUSHING = auto()  # writes wait, while the log is synced and the dump is saved
    CLOSING = auto()  # the writer seals the log; it can no longer be aborted
    DONE = auto()


_TRANSITIONS: Final = {
    ShutdownState.RUNNING: {ShutdownState.FLUSHING},
    ShutdownState.FLUSHING: {ShutdownState.RUNNING, ShutdownState.CLOSING},
    ShutdownState.CLOSING: {ShutdownState.FLUSHING, ShutdownState.DONE},
    ShutdownState.DONE: set(),
}


class Shutdown:
    """If the data cannot be kept, `SHUTDOWN` fails, and a stop by signal keeps trying."""

    def __init__(
        self,
        settings: Settings,
        keyspace: Keyspace,
        blocking: Blocking,
        persistence: Persistence,
        replication: Replication,
        group: Group | None,
        startup: Startup,
        timers: Timers,
    ) -> None:
        self.state = ShutdownState.RUNNING
        self._settings = settings
        self._journal = keyspace.journal
        self._gate = keyspace.write_gate
        self._blocking = blocking
        self._persistence = persistence
        self._replication = replication
        self._group = group
        self._startup = startup
        self._clock = timers.clock
        self._clients: list[Client] = []  # they sent SHUTDOWN
        self._by_signal = self._force = self._must_save = False
        self._since = self._retry_at = self._replicas_until = 0.0

    def begin(
        self,
        client: Client | None,
        save: bool | None = None,
        force: bool = False,
        now: bool = False,
    ) -> None:
        """Without a client it is a signal's doing. `save` defaults to having save points."""
        persistence = self._persistence
        if client is None:
            self._by_signal = True
        else:
            client.call.park(0, _refuse)
            self._clients.append(client)
        self._force = self._force or force
        self._replicas_until = self._clock() + (0 if now else self._settings.shutdown_timeout)
        self._replication.request_acks()
        self._must_save = bool(self._settings.save) if save is None else save
        persistence.request_reconcile()
        if self.state is not ShutdownState.RUNNING:
            return
        log.info("Stopping")
        self._enter(ShutdownState.FLUSHING)
        self._since = self._clock()
        persistence.saves.cancel("the server is stopping")
        if not persistence.rewrites.is_needed():
            persistence.rewrites.cancel("the server is stopping")

    def abort(self) -> bool:
        """False if no shutdown can be called off."""
        if self.state is not ShutdownState.FLUSHING:
            return False
        self._enter(ShutdownState.RUNNING)
        self._by_signal = self._force = False
        while self._clients:
            self._blocking.finish(self._clients.pop(), _refuse)
        return True

    def advance(self) -> None:
        link = self._persistence.link
        if self._clock() < self._retry_at:
            return
        if self.state is ShutdownState.FLUSHING and self._is_flushed():
            self._enter(ShutdownState.CLOSING)
            if link.takes_frames() and link.is_connected():
                self._since = self._clock()
                link.request(Close(), self._on_closed)
        is_answered = not (link.requests and link.is_connected())
        if self.state is ShutdownState.CLOSING and (is_answered or self._is_overdue()):
            self._enter(ShutdownState.DONE)

    def _enter(self, state: ShutdownState) -> None:
        self.state = transition(_TRANSITIONS, self.state, state)
        self._persistence.shutting_down = state is not ShutdownState.RUNNING
        self._persistence.durability.closing = state in (ShutdownState.CLOSING, ShutdownState.DONE)
        if state is ShutdownState.RUNNING:
            self._gate.resume(Pause.SHUTDOWN)
        else:
            self._gate.pause(Pause.SHUTDOWN)

    def _took_writes(self) -> bool:
        """Until it has, the folder has all that there is."""
        return self._startup.has_data and not self._persistence.folder.importing

    def _is_flushed(self) -> bool:
        if self._clock() < self._replicas_until and not self._may_leave_replicas():
            return False
        return not self._took_writes() or (self._log_is_complete() and self._is_saved())

    def _may_leave_replicas(self) -> bool:
        if self._group is not None:
            return self._group.may_stop()
        return self._replication.have_all_caught_up()

    def _on_closed(self, cause: str) -> None:
        """The writer's last look may find the log deleted, or its disk broken."""
        link = self._persistence.link
        is_closing = self.state is ShutdownState.CLOSING
        if is_closing and link.lost_at_close and self._took_writes() and not self._force:
            link.lost = link.lost_at_close
            self._enter(ShutdownState.FLUSHING)
        elif self._group is not None and not (cause or link.lost_at_close):
            self._group.on_log_sealed()

    def _log_is_complete(self) -> bool:
        link, rewrites, journal = self._persistence.link, self._persistence.rewrites, self._journal
        if rewrites.is_needed():
            if rewrites.error and rewrites.ended_at > self._since:
                return self._give_up(
                    f"the data is in no log, and a rewrite fails: {rewrites.error}"
                )
            if rewrites.running:
                process.notify_status("Writing a new log before the stop")
            return self._force
        if not link.requests and (link.file is None or link.synced_number >= link.last_number()):
            return True
        link.sync(journal.number - 1)
        cause = link.write_error or ("the writer does not answer" if self._is_overdue() else "")
        if not cause:
            return False
        if journal.recording and (journal.safe > link.kept_number() or link.file is None):
            return self._give_up(f"acknowledged writes are not in the log: {cause}")
        log.warning("Stopping with the log not synced: %s. No acknowledged write is missing", cause)
        return True

    def _is_saved(self) -> bool:
        saves = self._persistence.saves
        if self._must_save and not saves.running:
            self._persistence.save_now(self._on_saved)
        if saves.running and self._is_overdue():
            return self._give_up("no writer is there to set the old log aside")
        return self.state is ShutdownState.FLUSHING and not self._must_save

    def _on_saved(self, cause: str) -> None:
        self._must_save = bool(cause) and not self._give_up(f"the save failed: {cause}")

    def _is_overdue(self) -> bool:
        return self._clock() - self._since > self._settings.aof_writer_timeout

    def _give_up(self, cause: str) -> bool:
        """True if the shutdown goes on all the same."""
        if self._force:
            log.warning("Stopping by force, although %s", cause)
            return True
        log.error("Cannot stop, because %s. SHUTDOWN NOSAVE FORCE stops all the same", cause)
        if self._by_signal:
            self._retry_at = self._clock() + _RETRY_SECONDS
        else:
            self.abort()
        return False


def _refuse(call: Call) -> None:
    raise CommandError(FAILED)
