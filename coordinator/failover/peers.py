"""A connection to each other node, on which heartbeats go out. Only errors come back."""

import logging
from collections.abc import Collection
from typing import Final

from coordinator.base.timers import Timers
from coordinator.failover import codec
from coordinator.failover.heartbeat import Heartbeat
from coordinator.failover.record import address_of
from coordinator.network.poller import Poller
from coordinator.replication.handshake import encode, login
from coordinator.replication.primary_socket import PrimarySocket
from protocol.runtime.disk import describe
from protocol.settings import Settings
from protocol.words import quote

log = logging.getLogger(__name__)

HEARTBEAT_OPTION: Final = b"aofd-heartbeat"  # of `REPLCONF`, which a replication user may send


class Peer:
    def __init__(self) -> None:
        self.socket: PrimarySocket | None = None
        self.error = ""  # why the last connection has ended
        self.is_greeted = False
        self.opened_at = self.answered_at = 0.0


class Peers:
    def __init__(self, settings: Settings, poller: Poller, timers: Timers) -> None:
        self.by_node: dict[str, Peer] = {}
        self._settings = settings
        self._poller = poller
        self._timers = timers
        self._timeout_s = settings.failover_timeout / 1000

    def keep(self, nodes: Collection[str]) -> None:
        """Have a connection to these, and to no others."""
        for node in [each for each in self.by_node if each not in nodes]:
            _close(self.by_node.pop(node))
        for node in nodes:
            self.by_node.setdefault(node, Peer())

    def on_heard(self, node: str) -> None:
        if node in self.by_node:
            self.by_node[node].answered_at = self._timers.now

    def send(self, heartbeat: Heartbeat) -> None:
        name = self._settings.failover_name.encode()
        request = encode([b"REPLCONF", HEARTBEAT_OPTION, codec.encode(heartbeat), b"name", name])
        for node, peer in self.by_node.items():
            try:
                self._send(node, peer, request)
            except OSError as error:
                self._fail(node, peer, describe(error))

    def _send(self, node: str, peer: Peer, request: bytes) -> None:
        now = self._timers.now
        if peer.socket is None:
            peer.socket = PrimarySocket(
                self._poller, address_of(node), self._settings, self._timeout_s
            )
            peer.is_greeted, peer.opened_at = False, now
        # TCP's own retries grow too far apart to notice soon that a partition has ended.
        if now - max(peer.opened_at, peer.answered_at) > 2 * self._timeout_s:
            raise TimeoutError("it sends no heartbeats")
        if not peer.socket.is_connected():
            return
        if not peer.is_greeted:
            peer.is_greeted = True
            peer.socket.read_with(lambda: self._read(node, peer))
            request = b"".join(map(encode, login(self._settings))) + request
        elif now - peer.opened_at > self._timeout_s and now - peer.answered_at < self._timeout_s:
            peer.error = ""
        peer.socket.send(request)

    def _read(self, node: str, peer: Peer) -> None:
        assert peer.socket is not None
        try:
            answer = peer.socket.receive().removeprefix(b"+OK\r\n")
        except OSError as error:
            self._fail(node, peer, describe(error))
            return
        if answer:
            line = answer.partition(b"\r\n")[0][:200]
            self._fail(node, peer, f"it answers with {quote(line)}")

    def _fail(self, node: str, peer: Peer, cause: str) -> None:
        if cause != peer.error:
            log.warning("Cannot send heartbeats to %s: %s", node, cause)
        peer.error = cause
        _close(peer)


def _close(peer: Peer) -> None:
    if peer.socket is not None:
        peer.socket.close()
        peer.socket = None
