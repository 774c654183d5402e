# cython: annotation_typing=False
"""Ties the log's parts to the event loop: frames out, the workers' mail in, and what is due."""

import logging
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Final

from coordinator.db.journal import Journal
from coordinator.lifecycle.startup import Starting
from coordinator.persistence.children import Child
from coordinator.persistence.durability import Safety
from coordinator.persistence.folder import Folder
from coordinator.persistence.overrides import Overrides
from coordinator.persistence.rewrite import Rewrites
from coordinator.persistence.save import Saves
from coordinator.persistence.stats import PersistenceFigures
from coordinator.persistence.writer_link import WriterLink
from coordinator.session.call import Call
from protocol import messages
from protocol.messages import Frame, Message
from protocol.runtime import failpoints
from protocol.runtime.bus import CoordinatorEnd, Peer

if TYPE_CHECKING:
    from coordinator.server import Server

log = logging.getLogger(__name__)

# So that a fast loader cannot keep clients from their `-LOADING` and their `INFO`.
_MESSAGES_PER_TURN: Final = 4
_UNANSWERED_PINGS: Final = 100
# A writer that has reported nothing for this many ticks is pinged only once in as many.
_QUIET_TICKS: Final = 10


class Persistence:
    def __init__(self, server: "Server", overrides: Overrides) -> None:
        self._server = server
        self._journal: Journal = server.journal
        self.overrides = overrides
        self.bus = CoordinatorEnd()
        self.children: dict[int, Child] = {}  # by pid, until they are reaped
        self.link = WriterLink(server.settings.appendfilename, self.bus.epoch, self.send)
        self.safety = Safety(server, self.link)
        self.folder = Folder(server)
        self.rewrites = Rewrites(server)
        self.saves = Saves(server)
        self.starting = Starting(server)
        self.figures = PersistenceFigures(server)
        self._may_have_mail = True
        self._stirred = True
        self._unanswered_pings = self._quiet_ticks = 0

    def send(self, peer: Peer, message: Message) -> bool:
        self._may_have_mail = True  # A send can swallow the edge that announces mail.
        return self.bus.send(peer, message)

    def notice_mail(self) -> None:
        self._may_have_mail = True

    def stir(self) -> None:
        """Have the end of this turn look at everything again: something rare has changed."""
        self._stirred = True

    def has_work(self) -> bool:
        return self._may_have_mail or self._stirred

    def end_turn(self) -> None:
        self.publish()
        self._read_mail()
        if self._stirred:
            self._stirred = False
            self._review()
        self.safety.advance()

    def publish(self) -> None:
        body = self._journal.close_frame()
        if body is None:
            return
        failpoints.reach("coordinator.before-publish")
        frame = Frame(self._journal.number - 1, self._server.keyspace.now_ms, body)
        self.link.publish(frame)
        self.rewrites.publish(frame)
        self.figures.published(frame)
        failpoints.reach("coordinator.after-publish")

    def tick(self) -> None:
        self._ping_writer()
        self.reap_children()
        self.starting.tick()
        self.rewrites.watch()
        self.saves.watch()
        self.safety.enforce_timeout()
        self.stir()

    def reap_children(self) -> None:
        for child in list(self.children.values()):
            child.reap()

    def apply_settings(self) -> None:
        if self._journal.recording and not self._server.settings.appendonly:
            # The reply waits for a last frame, which is safe only once the log is synced.
            self._journal.newest_write = self._journal.number
            self._journal.need(self._journal.number)
        self.safety.apply_policy()
        self.stir()

    def remember(self, names: Iterable[str]) -> None:
        self.overrides.remember(names)

    def reset_figures(self) -> None:
        self.figures.reset()

    def reload(self, call: Call, from_log: bool) -> None:
        self.starting.reload(call, from_log)

    def may_fork(self) -> bool:
        """One snapshot at a time, and none while a change of `appendonly` is under way."""
        settled = self._journal.recording == self._server.settings.appendonly
        return settled and not (self.rewrites.running or self.saves.running or self.link.orders)

    def needs_rewrite(self) -> bool:
        """Whether there is data that is meant to be logged, and no log to take it."""
        link = self.link
        return self._journal.recording and (not link.takes_frames or bool(link.lost))

    def _ping_writer(self) -> None:
        self._quiet_ticks += 1
        is_quiet = self._quiet_ticks > _QUIET_TICKS and not self.figures.fsync_running
        if is_quiet and self._quiet_ticks % _QUIET_TICKS:
            return
        if self._unanswered_pings < _UNANSWERED_PINGS:  # They would pile up at a frozen writer.
            self._unanswered_pings += 1
            self.link.ping()

    def _read_mail(self) -> None:
        for _ in range(_MESSAGES_PER_TURN):
            self._may_have_mail = self._may_have_mail and self.bus.has_mail()
            if not self._may_have_mail:
                return
            peer, message = self.bus.receive()
            if peer.role == "writer":
                self._hear_writer(peer, message)
            elif peer.pid in self.children:
                self.children[peer.pid].receive(peer, message)

    def _hear_writer(self, peer: Peer, message: Message) -> None:
        known = self.link.peer
        self.link.receive(peer, message)
        if not isinstance(message, messages.WriterStats):
            self._quiet_ticks = 0
        if isinstance(message, messages.Progress):
            failpoints.reach("coordinator.before-reply")
            if self.safety.trouble:
                self.safety.enforce_timeout()
            if not (self.safety.trouble or self._server.stopping.under_way):
                return
        self._unanswered_pings = 0
        if isinstance(message, messages.WriterStats):
            self.figures.add(message)
            return
        if self.link.peer not in (known, None):
            log.info("The writer in pid %d has connected", peer.pid)
        self.safety.enforce_timeout()
        self.stir()

    def _review(self) -> None:
        self.starting.advance()
        if self.starting.has_data:
            self._follow_appendonly()
            self._start_what_is_due()
        self._configure_writer()
        self.safety.review()
        self.starting.open_doors()
        self._server.stopping.advance()

    def _follow_appendonly(self) -> None:
        journal, wanted = self._journal, self._server.settings.appendonly
        if journal.recording == wanted:
            return
        log.info("The log is switched %s", "on" if wanted else "off")
        journal.recording = wanted
        # Either its diffs stop here, or it has missed the writes so far.
        self.rewrites.cancel("appendonly has changed")
        if not wanted:
            self.folder.importing = False
            self.link.order(messages.Close(), _log_failure("close the log"))

    def _start_what_is_due(self) -> None:
        if not self.may_fork():
            return
        stopping = self._server.stopping
        if stopping.closing or (stopping.under_way and not self.needs_rewrite()):
            return
        for job in (self.rewrites, self.saves):
            if job.is_due():
                job.start()
                return

    def _configure_writer(self) -> None:
        settings = self._server.settings
        child_active = self.rewrites.child is not None or self.saves.child is not None
        self.safety.skips_fsync = child_active and settings.no_appendfsync_on_rewrite
        self.link.configure(
            messages.Configure(
                settings.appendfsync,
                child_active,
                self.safety.skips_fsync,
                settings.aof_reply_after == "published" and settings.appendfsync != "always",
                settings.aof_flush_sleep,
                settings.aof_keep_history,
            )
        )


def _log_failure(what: str) -> Callable[[str], None]:
    def done(cause: str) -> None:
        if cause:
            log.warning("Could not %s: %s", what, cause)

    return done
