"""The listening sockets, and who is let in."""

import contextlib
import errno
import functools
import ipaddress
import logging
import os
import resource
import socket
import stat
from collections.abc import Collection
from typing import Any, Final

from coordinator.base.timers import Timers
from coordinator.network.connections import Connections
from coordinator.network.poller import Poller
from protocol.runtime.disk import describe
from protocol.runtime.process import StartError
from protocol.settings import Settings

log = logging.getLogger(__name__)

# Clients never get these, so that the bus, a fork and a restarted writer always find one.
RESERVED_FDS: Final = 32
_ACCEPTS_PER_TURN: Final = 256
_ANY_ADDRESS: Final = {"*": "0.0.0.0", "::*": "::"}
_UNAVAILABLE: Final = (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT, errno.EPROTONOSUPPORT)
_FULL: Final = b"-ERR max number of clients reached\r\n"
_DENIED: Final = (
    b"-DENIED aofd is running in protected mode because protected mode is enabled and no password "
    b"is set. In this mode connections are only accepted from the loopback interface. Set a "
    b"password with 'requirepass', or, if the network is trusted, set 'protected-mode no'.\r\n"
)


class Listeners:
    def __init__(
        self, settings: Settings, connections: Connections, poller: Poller, timers: Timers
    ) -> None:
        self.rejected_connections = 0
        self._settings = settings
        self._connections = connections
        self._poller = poller
        self._timers = timers
        self._sockets: list[socket.socket] = []

    def open(self) -> None:
        settings = self._settings
        _raise_fd_limit(settings.maxclients + RESERVED_FDS)
        self._open_tcp()
        if settings.unixsocket:
            try:
                self._listen_unix(settings.unixsocket, settings.unixsocketperm)
            except OSError as error:
                raise StartError(
                    f"Cannot listen on {settings.unixsocket}: {describe(error)}"
                ) from None
        self._check_reachable()

    def follow(self, changed: Collection[str]) -> None:
        """Act on settings that have changed. After a StartError, restore them and call it again."""
        if "maxclients" in changed:
            _raise_fd_limit(self._settings.maxclients + RESERVED_FDS)
        if "port" in changed or "bind" in changed:
            for listener in [each for each in self._sockets if each.family != socket.AF_UNIX]:
                self._sockets.remove(listener)
                with contextlib.suppress(KeyError):  # It may be resting after a failed accept.
                    self._poller.unwatch(listener.fileno())
                listener.close()
            self._open_tcp()
            self._check_reachable()

    def close(self) -> None:
        for listener in self._sockets:
            if listener.family == socket.AF_UNIX:
                with contextlib.suppress(OSError):
                    os.unlink(listener.getsockname())
            listener.close()

    def _check_reachable(self) -> None:
        if not self._sockets:
            raise StartError("There is nowhere to listen: set 'port' and 'bind', or 'unixsocket'")

    def _open_tcp(self) -> None:
        settings = self._settings
        for address in settings.bind if settings.port else ():
            host = address.removeprefix("-")
            try:
                self._listen_tcp(_ANY_ADDRESS.get(host, host), settings.port)
            except (OSError, UnicodeError) as error:
                cause = describe(error) if isinstance(error, OSError) else "not a host name"
                if not (address.startswith("-") and getattr(error, "errno", 0) in _UNAVAILABLE):
                    raise StartError(
                        f"Cannot listen on {host} port {settings.port}: {cause}"
                    ) from None

    def _listen_tcp(self, host: str, port: int) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.socket(family)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if family == socket.AF_INET6:
            listener.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        listener.bind((host.encode("ascii"), port))
        self._start(listener)

    def _listen_unix(self, path: str, mode: int) -> None:
        if os.path.exists(path) and stat.S_ISSOCK(os.stat(path).st_mode):
            with socket.socket(socket.AF_UNIX) as probe:
                if probe.connect_ex(path) == errno.ECONNREFUSED:
                    os.unlink(path)  # A dead server left it.
        listener = socket.socket(socket.AF_UNIX)
        listener.bind(path)
        if mode:
            os.chmod(path, mode)
        self._start(listener)

    def _start(self, listener: socket.socket) -> None:
        listener.listen(self._settings.tcp_backlog)
        listener.setblocking(False)
        self._sockets.append(listener)
        self._watch(listener)

    def _watch(self, listener: socket.socket) -> None:
        if listener in self._sockets:
            self._poller.watch(listener.fileno(), functools.partial(self._accept, listener))

    def _accept(self, listener: socket.socket) -> None:
        for _ in range(_ACCEPTS_PER_TURN):
            try:
                sock, peer = listener.accept()
            except (BlockingIOError, ConnectionAbortedError):
                return
            except OSError as error:
                # The connection stays in the queue, and epoll would report it without pause.
                log.warning("Cannot accept a client, trying again in 1 s: %s", describe(error))
                self._poller.unwatch(listener.fileno())
                self._timers.after(1, functools.partial(self._watch, listener))
                return
            sock.setblocking(False)
            if refusal := self._refusal(sock, peer):
                self.rejected_connections += 1
                with sock, contextlib.suppress(OSError):
                    sock.send(refusal)
            else:
                self._admit(sock, peer)

    def _refusal(self, sock: socket.socket, peer: Any) -> bytes:
        settings = self._settings
        fd_limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        if len(self._connections.by_fd) >= settings.maxclients:
            return _FULL
        if sock.fileno() >= fd_limit - RESERVED_FDS // 2:
            return _FULL
        has_no_password = self._connections.default_user.nopass
        if settings.protected_mode and has_no_password and not is_local(sock, peer):
            return _DENIED
        return b""

    def _admit(self, sock: socket.socket, peer: Any) -> None:
        client = self._connections.add(sock)
        client.is_local = is_local(sock, peer)
        if sock.family == socket.AF_UNIX:
            client.address = client.local_address = f"{sock.getsockname()}:0"
            return
        client.address, client.local_address = _spell(peer), _spell(sock.getsockname())
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if seconds := min(self._settings.tcp_keepalive, 32767):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, seconds)
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, max(seconds // 3, 1))
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPCNT, 3)


def is_local(sock: socket.socket, peer: Any) -> bool:
    return sock.family == socket.AF_UNIX or ipaddress.ip_address(peer[0]).is_loopback


def _spell(address: Any) -> str:
    host, port = address[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _raise_fd_limit(wanted: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(wanted, hard), hard))
    if hard < wanted:
        log.warning(
            "The limit of %d open files leaves room for about %d clients, fewer than maxclients",
            hard,
            max(hard - RESERVED_FDS, 0),
        )
