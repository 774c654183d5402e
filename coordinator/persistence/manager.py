# cython: annotation_typing=False
"""Joins the log's parts to the event loop: frames out, the workers' messages in, what is due."""

import functools
import logging
import os
from collections.abc import Callable
from typing import Final

from coordinator.base.standby import Standby
from coordinator.base.timers import Timers
from coordinator.db.journal import Journal
from coordinator.db.keyspace import Keyspace
from coordinator.db.write_gate import Refusal
from coordinator.monitoring.latency import LatencyMonitor
from coordinator.network.connections import Connections
from coordinator.persistence.children import Children
from coordinator.persistence.durability import Durability
from coordinator.persistence.folder import Folder
from coordinator.persistence.frame_ages import SAMPLE_SECONDS, FrameAges
from coordinator.persistence.rewrite import Rewrites
from coordinator.persistence.save import Saves
from coordinator.persistence.spool_drain import SpoolDrain
from coordinator.persistence.spooler import Spooler
from coordinator.persistence.stats import PersistenceStats
from coordinator.persistence.sync_snapshot import SyncSnapshots
from coordinator.persistence.writer_link import Done, WriterLink
from coordinator.persistence.writer_timeout import WriterTimeout
from coordinator.scripting.libraries import Libraries
from protocol import messages
from protocol.messages import Frame, Message, new_tuple
from protocol.runtime import failpoints
from protocol.runtime.bus import CoordinatorEnd, Peer
from protocol.runtime.process import EXIT_RESTART
from protocol.settings import Settings

log = logging.getLogger(__name__)

# So that a fast loader cannot keep clients from their `-LOADING` and their `INFO`.
_MESSAGES_PER_TURN: Final = 4
_UNANSWERED_PINGS: Final = 100
# A writer that has reported nothing for this many ticks is pinged only once in as many.
_QUIET_TICKS: Final = 10
_SAVE_REFUSAL: Final = (
    "MISCONF Redis is configured to save RDB snapshots, but it's currently unable to persist to "
    "disk. Commands that may modify the data set are disabled, because this instance is "
    "configured to report errors during writes if RDB snapshotting fails "
    "(stop-writes-on-bgsave-error option). Please check the Redis logs for details about the "
    "RDB error."
)


class Persistence:
    def __init__(
        self,
        settings: Settings,
        keyspace: Keyspace,
        libraries: Libraries,
        connections: Connections,
        latency: LatencyMonitor,
        timers: Timers,
        bus: CoordinatorEnd,
        standby: Standby,
    ) -> None:
        self.aof_error = ""  # why the log cannot take writes
        self.shutting_down = False
        self.must_reconcile = True
        self.bus = bus
        self.stats = PersistenceStats(latency)
        self.link = WriterLink(settings.log_name, lambda: bus.epoch, self.send)
        self.folder = Folder(settings, self.link, timers)
        self.spooler = Spooler(settings, self.link, timers, standby)
        self.spool_drain = SpoolDrain(self.spooler.path, self.link)
        self.durability = Durability(settings, keyspace, self.link, self.folder)
        self.children = Children(settings, timers, self.stats, self.send, self.request_reconcile)
        self.rewrites = Rewrites(
            settings, keyspace, libraries, self.link, self.folder, self.children
        )
        self.saves = Saves(settings, keyspace, libraries, self.link, self.folder, self.children)
        self.saves.mark_saved(0)
        self.sync_snapshots = SyncSnapshots(
            settings, keyspace, libraries, self.link, self.folder, self.children
        )
        self.jobs = (self.rewrites, self.saves, self.sync_snapshots)
        self.on_frame: Callable[[Frame], None] | None = None  # is told of each that is published
        self.on_rewrite: Callable[[], None] | None = None  # is called just after its fork
        self.on_agent_message: Callable[[Peer, Message], None] | None = None
        self._settings = settings
        self._keyspace = keyspace
        self._journal: Journal = keyspace.journal
        self._timers = timers
        self._timeout = WriterTimeout(settings, self._journal, self.link, connections, timers)
        self._unsynced_ages = FrameAges()
        self._next_sample_at = 0.0
        self._may_have_messages = True
        self._unanswered_pings = self._quiet_ticks = 0

    def send(self, peer: Peer, message: Message) -> bool:
        self._may_have_messages = True  # A send can swallow the edge that announces one.
        return self.bus.send(peer, message)

    def on_bus_readable(self) -> None:
        self._may_have_messages = True

    def request_reconcile(self) -> None:
        """Have the end of this turn look at everything again: something rare has changed."""
        self.must_reconcile = True

    def has_work(self) -> bool:
        return self._may_have_messages or self.must_reconcile or self.spooler.has_work

    def publish(self) -> None:
        """Close the open frame early, where no transaction or script is under way."""
        self._publish(False)

    def end_frame(self) -> None:
        """At the end of a turn, where no request is under way and the loop may be taken over."""
        self._publish(self.spooler.enabled)
        if self.spooler.has_work:
            self.spooler.write()

    def handle_messages(self) -> None:
        for _ in range(_MESSAGES_PER_TURN):
            self._may_have_messages = self._may_have_messages and self.bus.has_message()
            if not self._may_have_messages:
                return
            peer, message = self.bus.receive()
            if peer.role == "writer":
                self._handle_writer(peer, message)
            elif peer.pid in self.children.by_pid:
                self.children.by_pid[peer.pid].receive(peer, message)
            elif peer.role == "agent" and self.on_agent_message is not None:
                self.on_agent_message(peer, message)

    def tick(self) -> None:
        self._ping_writer()
        self.spooler.tick()
        self.children.reap()
        for job in self.jobs:
            job.enforce_timeout()
        self._timeout.enforce()
        self.request_reconcile()

    def reconcile(self, has_data: bool) -> None:
        """Bring the log, the writer and the write gate into line with settings and events."""
        if has_data:
            self._follow_appendonly()
            self.spool_drain.advance()
            self._start_due_job()
        self._configure_writer()
        self._configure_spooler()
        self.spooler.remove_if_unneeded()
        self._update_write_gate()

    def apply_settings(self) -> None:
        if self._journal.recording and not self._settings.appendonly:
            # The reply waits for a last frame, which is safe only once the log is synced.
            self._journal.newest_write = self._journal.number
            self._journal.require(self._journal.number)
        self._configure_spooler()
        self.durability.apply_policy()
        self.request_reconcile()

    def may_fork(self) -> bool:
        """One snapshot at a time, and none while a change of `appendonly` is under way."""
        settled = self._journal.recording == self._settings.appendonly
        return settled and not (any(job.running for job in self.jobs) or self.link.requests)

    def is_preparing_log(self) -> bool:
        """Whether files that a start has found must still go before a write is accepted."""
        return self._journal.recording and (self.folder.importing or self.spool_drain.pending)

    def start_rewrite(self) -> bool:
        """False if the fork failed."""
        self.publish()
        if self.rewrites.start() and self.on_rewrite is not None:
            self.on_rewrite()
        return self.rewrites.running

    def replace_log(self) -> None:
        """The data is now a primary's. The old log stays until a rewrite has made the new one."""
        self.folder.importing, self.folder.dump_frame = self._settings.appendonly, 0
        if self.link.takes_frames():
            self.link.request(messages.Close(), functools.partial(_warn, "close the log"))

    def save_now(self, done: Done, *, read_back: bool = False) -> None:
        """Save with the loop stopped. `done` is called now or later.

        With `read_back`, the keyspace is then replaced by what the dump holds.
        """
        if not self._journal.recording:
            self.rewrites.cancel("its log would be older than this save")
        self.saves.save_now(done, read_back)
        self.request_reconcile()

    def on_divergence(self) -> None:
        """A bug may have left memory and log in disagreement. One of the two is kept."""
        if self.rewrites.is_needed() and not self.link.awaits(messages.Install):
            # Memory is the only copy, and the next snapshot takes it as it is.
            self.rewrites.cancel("its diffs may lack what a failed command did")
        elif self._journal.recording:
            # The open frame is not published, so the log holds the state before this command.
            log.exception("Memory may differ from the log, so the coordinator starts again")
            os._exit(EXIT_RESTART)

    def oldest_unsynced_seconds(self) -> float:
        synced_number, now = self.link.synced_number, self._timers.now
        if not self._journal.recording or synced_number >= self._journal.number - 1:
            return 0
        return now - self._unsynced_ages.oldest_after(synced_number, now)

    def reset_stats(self) -> None:
        self.stats.reset()
        self.rewrites.count = self.saves.count = 0

    def _publish(self, may_spool: bool) -> None:
        """Close the open frame, and send it to the writer and to a running rewrite."""
        body = self._journal.close_frame()
        if body is None:
            return
        has_fail_points = bool(failpoints.folder)
        if has_fail_points:
            failpoints.reach("coordinator.before-publish")
        frame = new_tuple(Frame, (self._journal.number - 1, self._keyspace.now_ms, body))
        if may_spool:
            self.spooler.publish(frame)
        else:
            self.link.publish(frame)
        if self.rewrites.diffs is not None:
            self.rewrites.publish(frame)
        if self.on_frame is not None:
            self.on_frame(frame)
        if self._timers.now >= self._next_sample_at:
            self._sample_age(frame.number)
        if has_fail_points:
            failpoints.reach("coordinator.after-publish")

    def _sample_age(self, number: int) -> None:
        now = self._timers.now
        self._next_sample_at = now + SAMPLE_SECONDS
        self._timeout.unwritten_ages.add(number, now, self.link.written.number)
        self._unsynced_ages.add(number, now, self.link.synced_number)

    def _ping_writer(self) -> None:
        self._quiet_ticks += 1
        is_quiet = self._quiet_ticks > _QUIET_TICKS and not self.stats.fsync_running
        if is_quiet and self._quiet_ticks % _QUIET_TICKS:
            return
        if self._unanswered_pings < _UNANSWERED_PINGS:  # They would pile up at a frozen writer.
            self._unanswered_pings += 1
            self.link.ping()

    def _handle_writer(self, peer: Peer, message: Message) -> None:
        known = self.link.peer
        self.link.receive(peer, message)
        if isinstance(message, messages.WriterStats):
            self._unanswered_pings = 0
            self.stats.add(message)
            return
        self._quiet_ticks = 0
        if isinstance(message, messages.Progress):
            failpoints.reach("coordinator.before-reply")
            self.spooler.on_progress()
            if not (self.aof_error or self.shutting_down or self.spool_drain.pending):
                return
        self._unanswered_pings = 0
        if self.link.peer not in (known, None):
            log.info("The writer in pid %d has connected", peer.pid)
        self._timeout.enforce()
        self.request_reconcile()

    def _follow_appendonly(self) -> None:
        journal, wanted = self._journal, self._settings.appendonly
        if journal.recording != wanted:
            log.info("The log is switched %s", "on" if wanted else "off")
            if wanted:
                log.warning(
                    "Until the first rewrite after `appendonly yes` is installed, a crash takes "
                    "every write since the last save"
                )
            journal.recording = wanted
            # Either its diffs stop here, or it has missed the writes so far.
            self.rewrites.cancel("appendonly has changed")
            if not wanted:
                self.folder.importing = False
                self.rewrites.drop_preamble()
                self.link.request(messages.Close(), functools.partial(_warn, "close the log"))
        is_off = not (self.link.takes_frames() or self.link.requests or self.durability.closing)
        if is_off and self.folder.dump_is_newer():
            self.folder.set_own_log_aside(functools.partial(_warn, "set the log aside"))

    def _start_due_job(self) -> None:
        if not self.may_fork() or self.durability.closing:
            return
        if self.shutting_down and not self.rewrites.is_needed():
            return
        if self.rewrites.is_due():
            self.start_rewrite()
        elif self.saves.is_due():
            self.saves.start()

    def _configure_writer(self) -> None:
        settings = self._settings
        child_active = any(job.child is not None for job in self.jobs)
        self.durability.skips_fsync = child_active and settings.no_appendfsync_on_rewrite
        self.link.configure(
            messages.Configure(
                settings.appendfsync,
                child_active,
                self.durability.skips_fsync,
                settings.aof_reply_after == "published" and settings.appendfsync != "always",
                settings.aof_flush_sleep,
                settings.aof_keep_history,
            )
        )

    def _configure_spooler(self) -> None:
        settings = self._settings
        self.spooler.set_enabled(
            settings.aof_reply_after == "spooled"
            and settings.appendfsync != "always"
            and settings.appendonly
            and not (self.shutting_down or self.spool_drain.pending)
        )

    def _update_write_gate(self) -> None:
        link, settings, gate = self.link, self._settings, self._keyspace.write_gate
        error = (
            (link.lost or link.write_error or self._timeout.error) if settings.appendonly else ""
        )
        if self.is_preparing_log():
            error = error or self.folder.error or self.spool_drain.error
            error = error or self.rewrites.error or self.aof_error
        if error and not self.aof_error:
            log.warning("Writes are refused until the log works again: %s", error)
        elif self.aof_error and not error:
            state = "works again" if settings.appendonly else "is off"
            log.info("The log %s, and writes are accepted", state)
        self.aof_error = error
        refusal = f"MISCONF Errors writing to the AOF file: {error}" if error else ""
        gate.set_error(Refusal.AOF_ERROR, refusal)
        save_failed = self.saves.error and settings.save and settings.stop_writes_on_bgsave_error
        gate.set_error(Refusal.SAVE_ERROR, _SAVE_REFUSAL if save_failed else "")


def _warn(what: str, cause: str) -> None:
    if cause:
        log.warning("Could not %s: %s", what, cause)
