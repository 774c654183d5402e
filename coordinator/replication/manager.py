# cython: annotation_typing=False
"""Joins the two ends of replication to the event loop, and changes this server's role."""

import logging
from typing import Final

from coordinator.base.errors import CommandError
from coordinator.base.timers import Timers
from coordinator.db.keyspace import Keyspace
from coordinator.db.write_gate import Pause, Refusal
from coordinator.execution.blocking import Blocking
from coordinator.execution.executor import Executor
from coordinator.network.connections import Connections
from coordinator.network.poller import Poller
from coordinator.persistence.manager import Persistence
from coordinator.persistence.overrides import Overrides
from coordinator.replication.failover import Address, Failover, FailoverState
from coordinator.replication.handshake import EAGER_ACKS, encode
from coordinator.replication.history import History
from coordinator.replication.membership import NOBODY, Membership
from coordinator.replication.primary_link import LoadSnapshot, PrimaryLink, SyncState
from coordinator.replication.replicas import Replicas
from coordinator.replication.stream import Stream
from coordinator.session.call import Call
from coordinator.session.client import Client
from protocol.settings import Settings

log = logging.getLogger(__name__)

_PING: Final = encode([b"ping"])
_GETACK: Final = encode([b"REPLCONF", b"GETACK", b"*"])
_READONLY: Final = "READONLY You can't write against a read only replica."
_NOREPLICAS: Final = "NOREPLICAS Not enough good replicas to write."
_MASTERDOWN: Final = (
    "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'."
)


class Replication:
    def __init__(
        self,
        settings: Settings,
        overrides: Overrides,
        keyspace: Keyspace,
        connections: Connections,
        executor: Executor,
        blocking: Blocking,
        persistence: Persistence,
        poller: Poller,
        timers: Timers,
        load_snapshot: LoadSnapshot,
    ) -> None:
        self.is_active = False  # The loop calls nothing here otherwise.
        self.history = history = History()
        journal = keyspace.journal
        self.replicas = Replicas(settings, history, journal, connections, persistence, timers)
        self.stream = Stream(history, journal, persistence, self.replicas.send)
        self.link = PrimaryLink(
            settings,
            keyspace,
            executor,
            persistence,
            history,
            self.stream,
            self.replicas,
            connections.new_id,
            poller,
            timers,
            load_snapshot,
        )
        self.failover = Failover(keyspace.write_gate)
        self._group: Membership | None = None
        self._settings = settings
        self._overrides = overrides
        self._keyspace = keyspace
        self._gate = keyspace.write_gate
        self._connections = connections
        self._blocking = blocking
        self._persistence = persistence
        self._timers = timers
        self._has_data = False
        self._role_is_new = True  # the history has yet to follow it
        self._wants_acks = False
        self._pinged_at = self._last_replica_at = timers.now

    def join(self, group: Membership) -> None:
        """Before the load. From now on only the group gives this server a role."""
        self._group = self.link.group = group
        self._settings.replicaof = NOBODY

    def apply_settings(self) -> None:
        self.history.backlog_limit_bytes = self._settings.repl_backlog_size
        self.update()

    def reset_stats(self) -> None:
        self.replicas.reset_stats()
        self.link.input_bytes = 0

    def begin_load(self) -> None:
        self._has_data = False
        self.stream.stop()

    def end_load(self) -> None:
        """The history is now what the log, or the primary's snapshot, has said."""
        self._has_data = True
        if self.history.backlog_bytes:  # It is logged only for replicas.
            self.replicas.are_expected = True
        if self._group is not None:  # What was loaded may not be safe on the whole set.
            self._keyspace.journal.raise_barrier()
        self._change_role()

    def set_primary(self, address: Address | None) -> None:
        """Raises CommandError, and changes nothing, if the new role would not outlive a crash."""
        settings, before = self._settings, self._settings.replicaof
        settings.replicaof = address
        try:
            self._overrides.remember(["replicaof"])
        except CommandError:
            settings.replicaof = before
            raise
        settings.given.add("replicaof")
        self.take_role(address)

    def take_role(self, address: Address | None) -> None:
        self._settings.replicaof = address
        if address is None:
            log.info("This server is now a primary")
        elif address != NOBODY:
            log.info("This server is now a replica of %a, port %d", *address)
            self._unblock_clients()
        self.link.restart()
        self.link.down_since = None
        self._change_role()

    def request_sync(self, client: Client, wanted: tuple[bytes, int] | None) -> None:
        if self._settings.replicaof is None and not self.history.is_active:
            self._change_role()
        self.replicas.request_sync(client, wanted)
        self.update()

    def acknowledge(
        self, client: Client, offset: int, synced_offset: int, incarnation: str
    ) -> None:
        self.replicas.acknowledge(client, offset, synced_offset)
        if client.is_follower and self._group is not None and not self._role_is_new:
            self._group.on_acknowledgement(self.replicas.of(client).node, incarnation, offset)
        if self._settings.min_replicas_to_write:
            self.update()

    def forget(self, client: Client) -> None:
        self.replicas.forget(client)
        if client.is_replica:
            self.update()

    def request_acks(self) -> None:
        self._wants_acks = self.history.is_primary

    def count_with(self, frame: int, synced: bool = False) -> int:
        """How many replicas have acknowledged all up to a frame, or have `synced` it."""
        offset = self.stream.offset_after(frame)
        return sum(
            [
                (each.synced_offset if synced else each.acked_offset) >= offset
                for each in self.replicas.online()
            ]
        )

    def have_all_caught_up(self) -> bool:
        online = [each for each in self.replicas.online() if each.wanted is not None]
        return all(each.acked_offset >= self.history.offset for each in online)

    def good_replicas(self) -> int:
        since = self._timers.now - self._settings.min_replicas_max_lag - 1
        return sum([each.active_at > since for each in self.replicas.online()])

    def abort_failover(self, cause: str) -> None:
        if self.failover.state is FailoverState.SWITCHING:
            self.link.asks_for_failover = False
            self._set_primary_for_failover(None)
        self.failover.end(cause)

    def has_work(self) -> bool:
        return bool(self.replicas.syncing) and self.is_settled() and self.replicas.has_work()

    def before_frame(self) -> None:
        if self._role_is_new and self._has_data and not self._gate.loading:
            self._start_stream_for_role()
        if self._settings.replicaof is not None:
            self.link.advance(self._has_data and not self._role_is_new)
        if self.failover.state is not FailoverState.NONE:
            self._advance_failover()
        if self.replicas.syncing and self.is_settled():
            self.replicas.advance_syncs()
        if self._wants_acks:
            self._wants_acks = False
            if any(EAGER_ACKS not in each.capabilities for each in self.replicas.online()):
                self._add_control(_GETACK)

    def after_release(self) -> None:
        if self._settings.replicaof is not None:
            self.link.acknowledge()
            if not self._settings.replica_serve_stale_data:
                self.update()
        elif self._group is not None:
            self.replicas.release_to_followers()

    def tick(self) -> None:
        settings, now = self._settings, self._timers.now
        self.replicas.tick()
        self.update()
        if self.replicas.connected:
            self._last_replica_at = now
            if now >= self._pinged_at + settings.repl_ping_replica_period:
                self._ping_replicas()
        elif 0 < settings.repl_backlog_ttl < now - self._last_replica_at and self.is_settled():
            self._stop_expecting_replicas()

    def on_rewrite(self) -> None:
        """The new log begins with the frame that this logs."""
        if self.history.is_active:
            self.stream.log_history(with_backlog=self.replicas.are_expected)

    def _ping_replicas(self) -> None:
        self._pinged_at = self._timers.now
        # A failover and a shutdown wait for replicas to reach an offset that stands still.
        is_ending = self.failover.state is not FailoverState.NONE or self._persistence.shutting_down
        # An offset of 0 shows that a group has had no write.
        is_unwritten = self._group is not None and not self.history.offset
        if not (is_ending or is_unwritten or self._gate.is_full()):
            self._add_control(_PING)

    def _stop_expecting_replicas(self) -> None:
        self.replicas.are_expected = False
        if self.history.is_primary and self._group is None:
            log.info("No replica has connected for repl-backlog-ttl, so the backlog is freed")
            self._persistence.publish()
            self.history.clear()
            self._log_role()

    def is_settled(self) -> bool:
        return self._has_data and not (self._role_is_new or self._gate.loading)

    def _add_control(self, request: bytes) -> None:
        if self.history.is_primary and self.is_settled() and not self._persistence.aof_error:
            self.stream.add_control(request)

    def _change_role(self) -> None:
        """No write runs until the end of the turn, so that each frame belongs to one role."""
        self._role_is_new = True
        self._gate.pause(Pause.ROLE_CHANGE)
        self.update()

    def _start_stream_for_role(self) -> None:
        history, is_primary = self.history, self._settings.replicaof is None
        self._persistence.publish()
        self.replicas.disconnect_all()
        is_promoted = is_primary and history.is_active and not history.is_primary
        if is_primary and (history.is_active or self._group is not None):
            # Also at each start: replicas may have had more of the old id than this server has.
            history.branch(b"" if self._group is None else self._group.id_prefix)
            history.is_active = True
            self.replicas.are_expected = True
        elif is_primary:
            history.is_active = bool(self.replicas.connected)
        history.is_primary = is_primary and history.is_active
        if history.is_active:
            self._log_role(with_backlog=is_promoted)  # The other replicas may be behind.
        self._role_is_new, self._last_replica_at = False, self._timers.now
        self._gate.resume(Pause.ROLE_CHANGE)
        self.update()

    def _log_role(self, with_backlog: bool = False) -> None:
        self.stream.log_history(with_backlog=with_backlog)
        self.stream.follow_role()

    def update(self) -> None:
        settings, gate = self._settings, self._gate
        is_replica = gate.is_replica = settings.replicaof is not None
        self.is_active = (
            is_replica
            or self.history.is_active
            or self._role_is_new
            or bool(self.replicas.connected)
        )
        gate.set_error(
            Refusal.READ_ONLY, _READONLY if is_replica and settings.replica_read_only else ""
        )
        lacks_replicas = (
            not is_replica
            and settings.min_replicas_max_lag > 0
            and self.good_replicas() < settings.min_replicas_to_write
        )
        lacks_replicas = lacks_replicas or (self._group is not None and self._group.lacks_members)
        gate.set_error(Refusal.NO_REPLICAS, _NOREPLICAS if lacks_replicas else "")
        is_stale = is_replica and not (settings.replica_serve_stale_data or self.link.is_up())
        gate.stale_error = _MASTERDOWN if is_stale else ""

    def _unblock_clients(self) -> None:
        for client in list(self._blocking.blocked):
            if self._blocking.interrupt(client, _unblocked):
                client.input_ended = True

    def _advance_failover(self) -> None:
        failover, link = self.failover, self.link
        if failover.state is FailoverState.WAITING:
            self._persistence.publish()
            target = failover.choose(self.replicas.online(), self.history.offset, self._timers.now)
            if target is not None:
                link.asks_for_failover = True
                self._set_primary_for_failover(target)
        elif link.error:
            self.abort_failover(f"the target has not taken over: {link.error}")
        elif link.state in (SyncState.RECEIVING, SyncState.LOADING, SyncState.STREAMING):
            link.asks_for_failover = False
            failover.end()

    def _set_primary_for_failover(self, address: Address | None) -> None:
        try:
            self.set_primary(address)
        except CommandError as error:
            self.link.asks_for_failover = False
            self.failover.end(str(error))
        self._timers.wake_after(0)


def _unblocked(call: Call) -> None:
    raise CommandError(
        "UNBLOCKED force unblock from blocking operation, instance state changed "
        "(master -> replica?)"
    )
