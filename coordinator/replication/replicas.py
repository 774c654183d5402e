"""The replicas of this server: their syncs, what they are sent, and what they have acknowledged."""

import logging
import os
import socket
from collections import Counter
from enum import Enum, auto
from typing import Final

from coordinator.base.states import transition
from coordinator.base.timers import Timers
from coordinator.db.journal import Journal
from coordinator.network.connections import Connections
from coordinator.persistence.manager import Persistence
from coordinator.persistence.sync_snapshot import SnapshotFile
from coordinator.replication.handshake import EOF_MARK_BYTES, TAKES_PREAMBLE
from coordinator.replication.history import History, format_earlier
from coordinator.session.client import Client
from protocol.buffer import Buffer
from protocol.runtime import failpoints
from protocol.runtime.disk import describe
from protocol.settings import Settings

log = logging.getLogger(__name__)

_CHUNK_BYTES: Final = 256 * 1024
_KEEPALIVE_SECONDS: Final = 1.0


class ReplicaState(Enum):
    HANDSHAKE = auto()  # it has sent `REPLCONF`, and is still an ordinary client
    REQUESTED = auto()  # its `PSYNC` is answered at the end of the turn
    WAITING = auto()  # for a rewriter to be free
    SNAPSHOT_STARTED = auto()  # nothing of the snapshot can be sent yet
    SENDING = auto()
    LOADING = auto()  # After an end mark, the stream must wait for its first `ACK`.
    ONLINE = auto()


_TRANSITIONS: Final = {
    ReplicaState.HANDSHAKE: {ReplicaState.REQUESTED},
    ReplicaState.REQUESTED: {ReplicaState.WAITING, ReplicaState.ONLINE},
    ReplicaState.WAITING: {ReplicaState.SNAPSHOT_STARTED},
    ReplicaState.SNAPSHOT_STARTED: {ReplicaState.SENDING},
    ReplicaState.SENDING: {ReplicaState.LOADING, ReplicaState.ONLINE},
    ReplicaState.LOADING: {ReplicaState.ONLINE},
    ReplicaState.ONLINE: set(),
}


class Replica:
    def __init__(self, client: Client) -> None:
        self.client = client
        self.state = ReplicaState.HANDSHAKE
        self.host = client.address.rpartition(":")[0].strip("[]")
        self.port = 0
        self.node = ""  # its name, if it is a node of this server's failover group
        self.capabilities: set[bytes] = set()
        self.only_snapshot = self.only_functions = False  # for `redis-cli --rdb`
        self.wanted: tuple[bytes, int] | None = None  # an id and an offset; None after `SYNC`
        self.acked_offset = self.synced_offset = -1
        self.has_acknowledged = False
        self.active_at = 0.0
        self.snapshot: SnapshotFile | None = None
        self.sent_bytes = 0  # of the snapshot
        self.eof_mark = b""
        self.pending = Buffer()  # the stream since its snapshot
        self.pending_frame = 0


class Replicas:
    def __init__(
        self,
        settings: Settings,
        history: History,
        journal: Journal,
        connections: Connections,
        persistence: Persistence,
        timers: Timers,
    ) -> None:
        self.connected: list[Replica] = []  # from their `PSYNC` on
        self.syncing: list[Replica] = []  # those of them that are not yet online
        self.syncs: Counter[str] = Counter()  # by their fields in `INFO`
        self.are_expected = False  # there has been one within `repl-backlog-ttl`
        self._by_client: dict[Client, Replica] = {}
        self._settings = settings
        self._history = history
        self._journal = journal
        self._connections = connections
        self._persistence = persistence
        self._timers = timers
        self._keepalive_at = 0.0
        self._other_output_bytes = 0  # what to add to the counts of those that are connected

    def output_bytes(self) -> int:
        return self._other_output_bytes + sum([each.client.sent_bytes for each in self.connected])

    def reset_stats(self) -> None:
        self.syncs.clear()
        self._other_output_bytes -= self.output_bytes()

    def of(self, client: Client) -> Replica:
        if client not in self._by_client:
            self._by_client[client] = Replica(client)
        return self._by_client[client]

    def online(self) -> list[Replica]:
        return [each for each in self.connected if each.state is ReplicaState.ONLINE]

    def request_sync(self, client: Client, wanted: tuple[bytes, int] | None) -> None:
        replica = self.of(client)
        replica.wanted, client.is_replica, client.muted_replies = wanted, True, -1
        client.is_follower = bool(replica.node)
        self._enter(replica, ReplicaState.REQUESTED)
        if self._settings.repl_disable_tcp_nodelay and client.socket and not client.is_unix():
            client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 0)
        self.are_expected = True
        self._other_output_bytes -= client.sent_bytes
        self.connected.append(replica)
        self.syncing.append(replica)

    def acknowledge(self, client: Client, offset: int, synced_offset: int) -> None:
        replica = self.of(client)
        replica.active_at = self._timers.now
        replica.has_acknowledged = True
        replica.acked_offset = max(replica.acked_offset, offset)
        replica.synced_offset = max(replica.synced_offset, synced_offset)

    def forget(self, client: Client) -> None:
        replica = self._by_client.pop(client, None)
        if replica is not None and replica.state is not ReplicaState.HANDSHAKE:
            log.info("The replica at %s has disconnected", client.address)
            self._other_output_bytes += client.sent_bytes
            self.connected = [each for each in self.connected if each is not replica]
            self.syncing = [each for each in self.syncing if each is not replica]
            if not any(each.snapshot for each in self.syncing):
                self._persistence.sync_snapshots.cancel("no replica waits for it")

    def disconnect_all(self) -> None:
        for replica in self.connected:
            if replica.state is not ReplicaState.REQUESTED:  # It has been told nothing yet.
                self._connections.close(replica.client)

    def send(self, data: bytes, frame: int) -> None:
        """A replica is never ahead of its restarted primary, as the bytes wait for their frame."""
        for replica in self.connected:
            if replica.state is ReplicaState.ONLINE:
                self._push(replica.client, data, frame)
            elif replica.snapshot is not None and not replica.only_snapshot:
                replica.pending.add(data)
                replica.pending_frame = frame
            if (
                replica.pending.size + replica.client.output.size
                >= self._connections.output_alarm_bytes
            ):
                replica.client.push_bytes = replica.pending.size
                self._connections.check_output(replica.client)

    def advance_syncs(self) -> None:
        """Between two frames."""
        for replica in list(self.syncing):
            if replica.state is ReplicaState.REQUESTED:
                self._answer(replica)
            elif replica.state is ReplicaState.LOADING:
                if replica.has_acknowledged:
                    self._go_online(replica)
            elif replica.snapshot is not None:
                self._send_snapshot(replica, replica.snapshot)
        waiting = [each for each in self.syncing if each.state is ReplicaState.WAITING]
        if waiting and self._persistence.may_fork():
            self._start_snapshot(
                [each for each in waiting if each.only_functions == waiting[0].only_functions]
            )

    def release_to_followers(self) -> None:
        """They get a frame once it is safe on this server's own disk, which is before any reply."""
        for replica in self.connected:
            hold = replica.client.first_hold
            if hold is not None and replica.node and hold.frame <= self._journal.local_safe:
                self._connections.flush_later(replica.client)

    def has_work(self) -> bool:
        return any(map(_can_go_on, self.syncing))

    def tick(self) -> None:
        now, timeout_s = self._timers.now, self._settings.repl_timeout
        if now < self._keepalive_at:
            return
        self._keepalive_at = now + _KEEPALIVE_SECONDS
        for replica in self.connected:
            client = replica.client
            if replica.state in (ReplicaState.WAITING, ReplicaState.SNAPSHOT_STARTED):
                self._push(client, b"\n", 0)
            elif replica.wanted is None and replica.state is ReplicaState.ONLINE:
                continue  # Whoever sends `SYNC` acknowledges nothing.
            elif now - max(replica.active_at, client.active_at) > timeout_s:
                self._connections.close(client, f"this replica has been silent for {timeout_s} s")

    def _enter(self, replica: Replica, state: ReplicaState) -> None:
        replica.state = transition(_TRANSITIONS, replica.state, state)
        replica.active_at = self._timers.now

    def _push(self, client: Client, data: bytes, frame: int) -> None:
        self._connections.hold(client, client.output.size, frame)
        client.output.add(data)
        self._connections.flush_later(client)

    def _answer(self, replica: Replica) -> None:
        history, client, wanted = self._history, replica.client, replica.wanted
        if replica.node and not history.is_primary:
            self._connections.close(client)
            return
        missing = None if wanted is None else history.since(*wanted)
        if missing is None:
            self.syncs["sync_full"] += 1
            self.syncs["sync_partial_err"] += wanted is not None and wanted[0] != b"?"
            self._enter(replica, ReplicaState.WAITING)
            return
        self.syncs["sync_partial_ok"] += 1
        log.info("The replica at %s goes on, %d bytes behind", client.address, len(missing))
        id = b" " + history.id if b"psync2" in replica.capabilities else b""
        id += format_earlier(history.earlier) if replica.node else b""
        # The id must be safe too, or a restart would not know it.
        self._push(client, b"+CONTINUE%b\r\n%b" % (id, missing), self._journal.number - 1)
        self._go_online(replica)

    def _start_snapshot(self, replicas: list[Replica]) -> None:
        history, persistence = self._history, self._persistence
        persistence.publish()
        self._journal.forget_db()
        aux = {b"repl-stream-db": b"%d" % history.db}
        as_preamble = all(TAKES_PREAMBLE in each.capabilities for each in replicas)
        snapshot = persistence.sync_snapshots.start_for(
            aux, replicas[0].only_functions, as_preamble
        )
        for replica in replicas:
            log.info("The replica at %s gets a full sync", replica.client.address)
            common = history.end_of(replica.wanted[0]) if replica.node and replica.wanted else -1
            ending = b" %d" % common if common >= 0 else b""
            answer = b"+FULLRESYNC %b %d%b\r\n" % (history.id, history.offset, ending)
            self._push(replica.client, answer if replica.wanted else b"", self._journal.number - 1)
            replica.snapshot = snapshot
            self._enter(replica, ReplicaState.SNAPSHOT_STARTED)

    def _send_snapshot(self, replica: Replica, snapshot: SnapshotFile) -> None:
        client = replica.client
        if snapshot.error:
            self._connections.close(client, f"its snapshot has failed: {snapshot.error}")
        elif replica.state is ReplicaState.SNAPSHOT_STARTED and _can_go_on(replica):
            if not snapshot.is_complete:  # It is sent as it grows.
                replica.eof_mark = os.urandom(EOF_MARK_BYTES // 2).hex().encode()
            size = b"EOF:" + replica.eof_mark if replica.eof_mark else b"%d" % snapshot.size_bytes
            self._push(client, b"$%b\r\n" % size, 0)
            self._enter(replica, ReplicaState.SENDING)
        elif replica.state is ReplicaState.SENDING and _can_go_on(replica):
            try:
                failpoints.reach("coordinator.sync-send")
                data = snapshot.read(replica.sent_bytes, _CHUNK_BYTES)
            except OSError as error:
                self._connections.close(client, f"its snapshot cannot be read: {describe(error)}")
                return
            replica.sent_bytes += len(data)
            replica.active_at = self._timers.now
            self._push(client, data, 0)
            if snapshot.is_complete and replica.sent_bytes == snapshot.size_bytes:
                self._end_snapshot(replica)

    def _end_snapshot(self, replica: Replica) -> None:
        self._push(replica.client, replica.eof_mark, 0)
        if replica.only_snapshot:
            self._connections.close_after_reply(replica.client)
        if replica.eof_mark or replica.only_snapshot:
            self._enter(replica, ReplicaState.LOADING)
        else:
            self._go_online(replica)

    def _go_online(self, replica: Replica) -> None:
        self._push(replica.client, replica.pending.take(), replica.pending_frame)
        replica.snapshot, replica.client.push_bytes = None, 0
        self.syncing.remove(replica)
        self._enter(replica, ReplicaState.ONLINE)


def _can_go_on(replica: Replica) -> bool:
    snapshot = replica.snapshot
    if replica.state is ReplicaState.LOADING:
        return replica.has_acknowledged
    if snapshot is None:
        return replica.state is ReplicaState.REQUESTED
    if snapshot.error:
        return True
    if replica.state is ReplicaState.SNAPSHOT_STARTED:
        return snapshot.is_complete or (snapshot.size_bytes > 0 and b"eof" in replica.capabilities)
    has_more = snapshot.is_complete or replica.sent_bytes < snapshot.size_bytes
    return has_more and replica.client.output.size < _CHUNK_BYTES
