"""The listening sockets, and who is let in."""

import contextlib
import errno
import functools
import grp
import ipaddress
import itertools
import logging
import os
import resource
import socket
import stat
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, Final

from coordinator.acl.users import Users
from coordinator.base.timers import Timers
from coordinator.network.connections import Connections
from coordinator.network.handshakes import Handshakes, certified_names
from coordinator.network.poller import Poller
from coordinator.session.client import Client
from protocol.buffer import Buffer
from protocol.runtime.disk import describe
from protocol.runtime.process import StartError
from protocol.settings import Settings
from protocol.settings.directive import DirectiveError

if TYPE_CHECKING:
    from protocol.tls.stream import TlsStream

log = logging.getLogger(__name__)

# Clients never get these, so that the bus, a fork and a restarted writer always find one.
RESERVED_FDS: Final = 32
_ACCEPTS_PER_TURN: Final = 256
_TCP_PORTS: Final = ("port", "tls_port")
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
        self,
        settings: Settings,
        users: Users,
        connections: Connections,
        poller: Poller,
        timers: Timers,
    ) -> None:
        self.rejected_connections = 0
        self.handshakes = Handshakes(settings, poller, timers, self._admit)
        self._settings = settings
        self._users = users
        self._connections = connections
        self._poller = poller
        self._timers = timers
        self._sockets: dict[socket.socket, str] = {}  # with the setting that each is for

    def open(self) -> None:
        settings = self._settings
        _raise_fd_limit(settings.maxclients + RESERVED_FDS)
        try:
            self.handshakes.context = self.handshakes.read_context()
        except DirectiveError as error:
            place = settings.tls_places.get(error.name) or settings.tls_places.get("tls-port")
            raise StartError(f"{place}: {error}" if place else str(error)) from None
        self._open_tcp(_TCP_PORTS)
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
        if moved := [port for port in _TCP_PORTS if port in changed or "bind" in changed]:
            for listener in [each for each, port in self._sockets.items() if port in moved]:
                del self._sockets[listener]
                with contextlib.suppress(KeyError):  # It may be resting after a failed accept.
                    self._poller.unwatch(listener.fileno())
                listener.close()
            self._open_tcp(moved)
            self._check_reachable()

    def close(self) -> None:
        for listener in self._sockets:
            if listener.family == socket.AF_UNIX:
                with contextlib.suppress(OSError):
                    os.unlink(listener.getsockname())
            listener.close()

    def _check_reachable(self) -> None:
        if not self._sockets:
            raise StartError(
                "There is nowhere to listen: set 'bind' and 'port' or 'tls-port', or 'unixsocket'"
            )

    def _open_tcp(self, ports: Collection[str]) -> None:
        for setting, address in itertools.product(ports, self._settings.bind):
            host, port = address.removeprefix("-"), getattr(self._settings, setting)
            try:
                if port:
                    self._start(self._bind_tcp(_ANY_ADDRESS.get(host, host), port), setting)
            except (OSError, UnicodeError) as error:
                cause = describe(error) if isinstance(error, OSError) else "not a host name"
                if not (address.startswith("-") and getattr(error, "errno", 0) in _UNAVAILABLE):
                    raise StartError(f"Cannot listen on {host} port {port}: {cause}") from None

    def _bind_tcp(self, host: str, port: int) -> socket.socket:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.socket(family)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if family == socket.AF_INET6:
            listener.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        listener.bind((host.encode("ascii"), port))
        return listener

    def _listen_unix(self, path: str, mode: int) -> None:
        if os.path.exists(path) and stat.S_ISSOCK(os.stat(path).st_mode):
            with socket.socket(socket.AF_UNIX) as probe:
                if probe.connect_ex(path) == errno.ECONNREFUSED:
                    os.unlink(path)  # A dead server left it.
        listener = socket.socket(socket.AF_UNIX)
        listener.bind(path)
        if group := self._settings.unixsocketgroup:
            os.chown(path, -1, _group_id(group))
        if mode:
            os.chmod(path, mode)
        self._start(listener, "unixsocket")

    def _start(self, listener: socket.socket, setting: str) -> None:
        listener.listen(self._settings.tcp_backlog)
        listener.setblocking(False)
        self._sockets[listener] = setting
        self._watch(listener)

    def _watch(self, listener: socket.socket) -> None:
        if listener in self._sockets:
            self._poller.watch(listener.fileno(), functools.partial(self._accept, listener))

    def _accept(self, listener: socket.socket) -> None:
        is_tls = self._sockets[listener] == "tls_port"
        # A handshake takes as long as a thousand requests.
        count = self._settings.max_new_tls_connections_per_cycle if is_tls else _ACCEPTS_PER_TURN
        for _ in range(count):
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
            if sock.family != socket.AF_UNIX:
                self._set_tcp_options(sock)
            if not self._make_room(sock):
                self._refuse(sock, b"" if is_tls else _FULL, None)
            elif is_tls:
                self.handshakes.begin(sock, peer)
            else:
                self._admit(sock, peer, None)

    def _make_room(self, sock: socket.socket) -> bool:
        """An unfinished handshake gives way, or stalled ones could keep every client out."""
        fd_limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        room = min(self._settings.maxclients, fd_limit - RESERVED_FDS)
        if self.handshakes.pending and (
            len(self._connections.by_fd) + len(self.handshakes.pending) >= room
        ):
            self.handshakes.drop_oldest("a newer connection needed its place")
        has_fd = sock.fileno() < fd_limit - RESERVED_FDS // 2
        return has_fd and len(self._connections.by_fd) < self._settings.maxclients

    def _refuse(self, sock: socket.socket, error: bytes, tls: "TlsStream | None") -> None:
        self.rejected_connections += 1
        output = Buffer()
        output.add(error)
        with sock, contextlib.suppress(OSError):
            if tls is None:
                output.send(sock.fileno(), output.size)
            else:
                tls.send(output, output.size)

    def _admit(self, sock: socket.socket, peer: Any, tls: "TlsStream | None") -> None:
        has_no_password = self._users.default.nopass
        if self._settings.protected_mode and has_no_password and not is_local(sock, peer):
            self._refuse(sock, _DENIED, tls)
            return
        client = self._connections.add(sock)
        client.tls = tls
        client.is_local = is_local(sock, peer)
        if sock.family == socket.AF_UNIX:
            client.address = client.local_address = f"{sock.getsockname()}:0"
        else:
            client.address, client.local_address = _spell(peer), _spell(sock.getsockname())
        if tls is not None and self._settings.tls_auth_clients_user != "off":
            self._log_in_by_certificate(client, tls)

    def _log_in_by_certificate(self, client: Client, tls: "TlsStream") -> None:
        for name in certified_names(tls, self._settings.tls_auth_clients_user):
            user = self._users.by_name.get(name)
            if user is not None and user.enabled:
                client.log_in(user, True)
                return

    def _set_tcp_options(self, sock: socket.socket) -> None:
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


def _group_id(name: str) -> int:
    try:
        return grp.getgrnam(name).gr_gid
    except KeyError:
        raise StartError(f"unixsocketgroup: there is no group {name!r}") from None
