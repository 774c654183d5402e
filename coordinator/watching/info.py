"""The sections of `INFO`."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Final

from protocol.version import REDIS_VERSION, VERSION

if TYPE_CHECKING:
    from coordinator.server import Server

Section = Mapping[str, object]


def report(server: "Server", asked: Sequence[bytes]) -> bytes:
    names = {name.lower() for name in asked} or {b"default"}
    texts = [
        f"# {title}\r\n" + "".join(f"{name}:{value}\r\n" for name, value in section(server).items())
        for title, section in _SECTIONS.items()
        if names & {title.lower().encode(), b"all", b"everything", b"default"}
    ]
    return os.fsencode("\r\n".join(texts))


def _server(server: "Server") -> Section:
    return {
        "redis_version": REDIS_VERSION,
        "aofd_version": VERSION,
        "redis_mode": "standalone",
        "process_id": os.getpid(),
        "tcp_port": server.settings.port,
    }


def _clients(server: "Server") -> Section:
    return {
        "connected_clients": len(server.clients.by_fd),
        "blocked_clients": len(server.blocking.blocked),
    }


def _keyspace(server: "Server") -> Section:
    return {
        f"db{db.index}": f"keys={db.values.size},expires={db.deadlines.size}"
        for db in server.keyspace.databases
        if db.values.size
    }


_SECTIONS: Final[dict[str, Callable[["Server"], Section]]] = {
    "Server": _server,
    "Clients": _clients,
    "Persistence": lambda server: server.persistence.figures.persistence_section(),
    "Workers": lambda server: server.persistence.figures.workers_section(),
    "Keyspace": _keyspace,
}
