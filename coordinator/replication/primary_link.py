"""A replica's link to its primary: connect, sync, apply, acknowledge, and try again."""

import logging
from collections.abc import Callable
from enum import Enum, auto
from typing import Final

from coordinator.base.states import transition
from coordinator.base.timers import Timers
from coordinator.db.keyspace import Keyspace
from coordinator.execution.executor import Executor
from coordinator.network.poller import Poller
from coordinator.persistence.manager import Persistence
from coordinator.replication import handshake
from coordinator.replication.acknowledgements import Acknowledgements
from coordinator.replication.applier import Applier
from coordinator.replication.download import Download
from coordinator.replication.handshake import Handshake, HandshakeError
from coordinator.replication.history import History
from coordinator.replication.membership import NOBODY, NODE_OPTION, Membership
from coordinator.replication.primary_socket import PrimarySocket
from coordinator.replication.replicas import Replicas
from coordinator.replication.retry import Failure, Retries
from coordinator.replication.stream import Stream
from coordinator.session.call import Call
from coordinator.session.client import Client
from protocol.runtime import failpoints
from protocol.runtime.disk import describe
from protocol.settings import Settings
from protocol.settings.failover import announced_port

log = logging.getLogger(__name__)

# Valkey sends its newer snapshots only to a replica that names a version which reads them.
_VALKEY_VERSION: Final = b"9.0.0"
_HEARTBEAT_SECONDS: Final = 1.0
_CONNECT_POLL_SECONDS: Final = 0.005
_STABLE_SECONDS: Final = 10.0  # A link that has worked for so long starts its delays anew.

# Takes a file, and what to call with the cause of a failure and the stream's database.
LoadSnapshot = Callable[[str, Callable[[str, int], None]], None]


class SyncState(Enum):
    DOWN = auto()
    CONNECTING = auto()
    HANDSHAKE = auto()
    RECEIVING = auto()  # a snapshot
    LOADING = auto()
    STREAMING = auto()


_TRANSITIONS: Final = {
    SyncState.DOWN: {SyncState.CONNECTING},
    SyncState.CONNECTING: {SyncState.DOWN, SyncState.HANDSHAKE},
    SyncState.HANDSHAKE: {SyncState.DOWN, SyncState.RECEIVING, SyncState.STREAMING},
    SyncState.RECEIVING: {SyncState.DOWN, SyncState.LOADING},
    SyncState.LOADING: {SyncState.DOWN, SyncState.STREAMING},
    SyncState.STREAMING: {SyncState.DOWN},
}


class PrimaryLink:
    def __init__(
        self,
        settings: Settings,
        keyspace: Keyspace,
        executor: Executor,
        persistence: Persistence,
        history: History,
        stream: Stream,
        replicas: Replicas,
        new_client_id: Callable[[], int],
        poller: Poller,
        timers: Timers,
        load_snapshot: LoadSnapshot,
    ) -> None:
        self.state = SyncState.DOWN
        self.error = ""  # why it last went down
        self.asks_for_failover = False  # its `PSYNC` tells the other to become the primary
        self.client = Client(Call(keyspace, settings))
        self.handshake = Handshake([])
        self.last_io_at = 0.0
        self.input_bytes = 0
        self.down_since: float | None = None  # None if it has never been up
        self.group: Membership | None = None
        self._settings = settings
        self._keyspace = keyspace
        self._journal = keyspace.journal
        self._executor = executor
        self._persistence = persistence
        self._history = history
        self._stream = stream
        self._replicas = replicas
        self._new_client_id = new_client_id
        self._poller = poller
        self._timers = timers
        self._load_snapshot = load_snapshot
        self._socket: PrimarySocket | None = None
        self._download: Download | None = None
        self._applier = Applier(keyspace, executor, self.client)
        self._acks = Acknowledgements()
        self._retry_at = self._heartbeat_at = 0.0
        self._retries = Retries()
        self._common_offset = -1  # of the full sync that is under way

    def is_up(self) -> bool:
        """After a full sync, only once the new log is in place."""
        return self.state is SyncState.STREAMING and not self._persistence.is_preparing_log()

    def unapplied_bytes(self) -> int:
        return self._applier.pending_bytes()

    def restart(self) -> None:
        """Leave the present connection. `advance` makes one to whichever primary is then set."""
        self._go_down()
        self.error, self._retry_at, self._retries = "", 0.0, Retries()

    def advance(self, may_apply: bool) -> None:
        """Before the turn's frame is closed. `may_apply` is false while the data is loaded."""
        try:
            if self.state is SyncState.DOWN:
                is_due = self._timers.now >= self._retry_at and self._settings.replicaof != NOBODY
                if may_apply and is_due and not self._persistence.aof_error:
                    self._connect()
            elif self.state is SyncState.CONNECTING:
                self._begin_handshake()
            else:
                self._read(may_apply)
        except OSError as error:
            self._fail(describe(error))
        except HandshakeError as error:
            self._fail(str(error))

    def acknowledge(self) -> None:
        """Once the turn knows which frames are safe."""
        persistence, now = self._persistence, self._timers.now
        if self._socket is None or self.state not in (SyncState.LOADING, SyncState.STREAMING):
            return
        link, is_due = persistence.link, now >= self._heartbeat_at
        if self.is_up():
            if not (self._socket.is_reading or self._is_stalled()):
                self._timers.wake_after(0)
            synced_frame = link.synced_number if link.has_synced(0) else -1
            is_due = self._acks.advance(self._journal.local_safe, synced_frame) or is_due
        if (is_due or self._applier.ack_requested) and not persistence.aof_error:
            self._heartbeat_at, self._applier.ack_requested = now + _HEARTBEAT_SECONDS, False
            try:
                is_loading = self.state is SyncState.LOADING
                incarnation = "" if self.group is None else self.group.incarnation
                self._socket.send(b"\n" if is_loading else self._acks.request(incarnation))
            except OSError as error:
                self._fail(describe(error))

    def _enter(self, state: SyncState) -> None:
        self.state = transition(_TRANSITIONS, self.state, state)
        self.last_io_at = self._timers.now

    def _connect(self) -> None:
        settings = self._settings
        assert settings.replicaof is not None
        timeout_s = settings.failover_timeout / 1000 if self.group else settings.repl_timeout
        self._socket = PrimarySocket(self._poller, settings.replicaof, settings, timeout_s)
        self._enter(SyncState.CONNECTING)
        self._begin_handshake()

    def _begin_handshake(self) -> None:
        assert self._socket is not None
        if not self._socket.is_connected():
            self._timers.wake_after(_CONNECT_POLL_SECONDS)
            return
        self.handshake = Handshake(self._requests())
        self._enter(SyncState.HANDSHAKE)
        self._socket.set_reading(True)
        self._socket.send(self.handshake.begin().data)

    def _requests(self) -> list[list[bytes]]:
        settings, history = self._settings, self._history
        requests = [[b"PING"], *handshake.login(settings)]
        requests.append([b"REPLCONF", b"listening-port", b"%d" % announced_port(settings)])
        if self.group is not None:
            requests.append([b"REPLCONF", NODE_OPTION, self.group.node.encode()])
        elif settings.replica_announce_ip:
            requests.append([b"REPLCONF", b"ip-address", settings.replica_announce_ip])
        capabilities = (b"eof", b"psync2", handshake.EAGER_ACKS, handshake.TAKES_PREAMBLE)
        requests.append([b"REPLCONF", *[word for each in capabilities for word in (b"capa", each)]])
        requests.append([b"REPLCONF", b"version", _VALKEY_VERSION])
        position = (
            [history.id, b"%d" % (history.offset + 1)] if history.is_active else [b"?", b"-1"]
        )
        return [*requests, [b"PSYNC", *position, *[b"FAILOVER"] * self.asks_for_failover]]

    def _read(self, may_apply: bool) -> None:
        socket, now = self._socket, self._timers.now
        assert socket is not None
        is_streaming = self.state is SyncState.STREAMING
        may_read = may_apply and not (is_streaming and self._is_stalled())
        socket.set_reading(may_read and self.state is not SyncState.LOADING)
        if is_streaming and self._persistence.aof_error:
            # The primary keeps the stream for as long as it bears with a silent replica.
            if now - self.last_io_at > self._settings.repl_timeout:
                self._fail(f"this server's log cannot be written: {self._persistence.aof_error}")
        elif not may_read or self.state is SyncState.LOADING:
            self.last_io_at = now
        elif is_streaming and self.handshake.rest:
            data, self.handshake.rest = self.handshake.rest, b""
            self._apply(data)
        elif socket.is_readable:
            self.last_io_at = self.client.active_at = now
            data = socket.receive()
            self.input_bytes += len(data)
            if is_streaming:
                self._apply(data)
            else:
                self._go_on_with_handshake(socket, data)
        elif now - self.last_io_at > self._settings.repl_timeout and not self._awaits_first_write():
            self._fail(f"it has been silent for {self._settings.repl_timeout} s")

    def _awaits_first_write(self) -> bool:
        """Until then a group's primary sends no `PING`."""
        return self.group is not None and self.is_up() and not self._history.offset

    def _is_stalled(self) -> bool:
        gate = self._keyspace.write_gate
        return bool(self._persistence.aof_error) or gate.is_full() or gate.must_wait()

    def _go_on_with_handshake(self, socket: PrimarySocket, data: bytes) -> None:
        for event in self.handshake.receive(data):
            if isinstance(event, handshake.Send):
                socket.send(event.data)
            elif isinstance(event, handshake.Continued):
                self._continue(event.id, list(event.earlier))
            elif isinstance(event, handshake.FullSync):
                self._check_term(event.id)
                log.info("Receiving a snapshot from the primary")
                self._common_offset = event.common_offset
                self._enter(SyncState.RECEIVING)
                self._download = Download(self._settings.log_dir, event.id, event.offset)
            elif isinstance(event, handshake.SnapshotData):
                assert self._download is not None
                self._download.add(event.data)
            else:
                self._begin_load()

    def _check_term(self, id: bytes) -> None:
        if self.group is not None and not id.startswith(self.group.id_prefix):
            raise HandshakeError("its stream is not that of the group's term")

    def _continue(self, id: bytes, earlier: list[tuple[bytes, int]]) -> None:
        self._check_term(id)
        if not self._history.is_active:
            raise HandshakeError("it goes on with a stream that was not asked for")
        log.info("Going on with the primary's stream from offset %d", self._history.offset)
        if id and id != self._history.id:
            if earlier:
                self._history.adopt(id, earlier)
            else:
                self._history.branch(id)
            self._stream.log_history()
            self._replicas.disconnect_all()  # They learn the new id as they come back.
        self._begin_streaming()

    def _begin_load(self) -> None:
        download = self._download
        assert download is not None
        failpoints.reach("coordinator.sync-received")
        if self.group is not None:
            self.group.before_dropping(self._common_offset)
        self._enter(SyncState.LOADING)
        self._download = None  # It is the load's now, whatever becomes of the connection.
        self._replicas.disconnect_all()
        socket = self._socket

        def loaded(cause: str, db: int) -> None:
            download.remove()
            if not cause:
                self._history.start(download.id, download.offset, db)
            if socket is self._socket and cause:
                self._fail(f"its snapshot cannot be loaded: {cause}", Failure.UNUSABLE_DATA)
            elif socket is self._socket:
                self._begin_streaming()

        self._load_snapshot(download.path, loaded)

    def _begin_streaming(self) -> None:
        assert self._socket is not None and self._settings.replicaof is not None
        call = Call(self._keyspace, self._settings)
        client = self.client = Client(call, None, self._new_client_id())
        client.address = "{}:{}".format(*self._settings.replicaof)
        client.local_address, client.is_primary = self._socket.local_address, True
        client.created_at = client.active_at = self._timers.now
        client.call.db = self._keyspace.databases[self._history.db]
        self._applier = Applier(self._keyspace, self._executor, client)
        self._acks = Acknowledgements()
        self._acks.add(
            self._journal.number - 1 if self._journal.recording else 0, self._history.offset
        )
        self.error, self._heartbeat_at = "", 0.0
        self._retries.forget(Failure.CONNECTION)
        self._enter(SyncState.STREAMING)
        self._timers.wake_after(0)

    def _apply(self, data: bytes) -> None:
        applier, history = self._applier, self._history
        if applied := applier.apply(data):
            history.db = self.client.call.db.index
            frame = self._stream.add_applied(applied, log_bytes=self._replicas.are_expected)
            self._acks.add(frame, history.offset)
        if applier.has_diverged:
            self._forget_position()
        if applier.failure:
            self._fail(applier.failure, Failure.UNUSABLE_DATA)

    def _forget_position(self) -> None:
        """Only a full sync mends half a transaction."""
        history, group = self._history, self.group
        if group is not None:
            group.before_dropping(history.offset)
        history.clear()
        if group is not None:  # The data is still the group's, so it may be replaced.
            history.is_active = True
            history.branch(group.id_prefix)
        self._stream.log_history()
        self._replicas.disconnect_all()

    def _fail(self, cause: str, failure: Failure = Failure.CONNECTION) -> None:
        if self.state is SyncState.RECEIVING:
            failure = Failure.FULL_SYNC
        elif self.is_up() and self._timers.now - self.client.created_at > _STABLE_SECONDS:
            self._retries.forget(*Failure)
        seconds = self._retries.next_delay_seconds(failure)
        if cause != self.error or failure is not Failure.CONNECTION:
            level = logging.ERROR if failure is Failure.UNUSABLE_DATA else logging.WARNING
            log.log(level, "The link to the primary is down, next try in %g s: %s", seconds, cause)
        self._go_down()
        self.error, self._retry_at = cause, self._timers.now + seconds

    def _go_down(self) -> None:
        if self.state is SyncState.STREAMING:
            self.down_since = self._timers.now
        if self._socket is not None:
            self._socket.close()
        if self._download is not None:
            self._download.remove()
        self._socket = self._download = None
        self._applier = Applier(self._keyspace, self._executor, self.client)
        self._enter(SyncState.DOWN)
