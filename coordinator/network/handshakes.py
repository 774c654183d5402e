"""Connections to `tls-port` until their handshake is done, and the context that they get."""

import functools
import logging
import select
import socket
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Final, NamedTuple

from coordinator.base.timers import Timers
from coordinator.network.poller import Poller
from protocol.settings import SettingError, Settings

if TYPE_CHECKING:  # OpenSSL takes time and memory, which a server without TLS does not spend.
    from ssl import SSLContext

    from protocol.tls.stream import TlsStream

log = logging.getLogger(__name__)

_LOG_EVERY_SECONDS: Final = 1.0  # Whoever reaches the port must not be able to fill the disk.


class _Pending(NamedTuple):
    peer: Any
    stream: "TlsStream"
    started_at: float


class Handshakes:
    """`admit` takes the socket, its peer's address and the stream of each that succeeds."""

    def __init__(
        self,
        settings: Settings,
        poller: Poller,
        timers: Timers,
        admit: Callable[[socket.socket, Any, "TlsStream"], None],
    ) -> None:
        self.context: SSLContext | None = None
        self.pending: dict[socket.socket, _Pending] = {}  # the oldest first
        self._settings = settings
        self._poller = poller
        self._timers = timers
        self._admit = admit
        self._loaded_at = timers.now
        self._quiet_until = 0.0

    def read_context(self) -> "SSLContext | None":
        """A new one by the settings, if TLS is on, or else a DirectiveError. Nothing changes."""
        settings = self._settings
        if not (settings.tls_port or settings.tls_replication):
            return None
        from protocol.tls import contexts

        if settings.tls_replication or settings.tls_client_cert_file:
            contexts.client_context(settings)  # A mistake in its files shows now.
        return contexts.server_context(settings) if settings.tls_port else None

    def begin(self, sock: socket.socket, peer: Any) -> None:
        from protocol.tls.stream import TlsStream

        assert self.context is not None
        self.pending[sock] = _Pending(peer, TlsStream(sock, self.context), self._timers.now)
        self._poller.watch(sock.fileno(), functools.partial(self._advance, sock))

    def drop_oldest(self, cause: str) -> None:
        self._fail(next(iter(self.pending)), cause)

    def tick(self) -> None:
        settings, now = self._settings, self._timers.now
        timeout_s = settings.tls_handshake_timeout
        while self.pending and now - next(iter(self.pending.values())).started_at > timeout_s:
            self.drop_oldest(f"it took more than {timeout_s} s")
        if 0 < settings.tls_auto_reload_interval <= now - self._loaded_at:
            self._loaded_at = now
            try:
                self.context = self.read_context()
            except SettingError as error:
                log.warning("The old TLS certificates stay in force: %s", error)

    def _advance(self, sock: socket.socket) -> None:
        from protocol.tls.contexts import explain

        peer, stream, _ = self.pending[sock]
        try:
            is_done = stream.handshake()
        except OSError as error:
            # A check of the port, which connects and leaves, is not worth a line.
            self._fail(sock, "" if isinstance(error, ConnectionError) else explain(error))
            return
        if is_done and not stream.backlog:
            self._forget(sock)
            self._admit(sock, peer, stream)
        else:
            events = select.EPOLLOUT if stream.backlog else select.EPOLLIN
            self._poller.epoll.modify(sock.fileno(), events)

    def _fail(self, sock: socket.socket, cause: str) -> None:
        if cause and self._timers.now >= self._quiet_until:
            self._quiet_until = self._timers.now + _LOG_EVERY_SECONDS
            log.warning("The TLS handshake with %s failed: %s", self.pending[sock].peer[0], cause)
        self._forget(sock)
        sock.close()

    def _forget(self, sock: socket.socket) -> None:
        del self.pending[sock]
        self._poller.unwatch(sock.fileno())


def certified_names(stream: "TlsStream", field: str) -> list[bytes]:
    """What the peer's verified certificate says in `field`, which is "cn" or "uri"."""
    certificate: Any = stream.session.getpeercert() or {}
    if field == "uri":
        pairs, wanted = certificate.get("subjectAltName", ()), "URI"
    else:
        pairs = [pair for part in certificate.get("subject", ()) for pair in part]
        wanted = "commonName"
    return [value.encode() for kind, value in pairs if kind == wanted]
