"""What the `failover-*` directives ask of all others, and the address by which a node is known."""

import re
import socket
from typing import Final

from protocol.settings.declared import Settings
from protocol.settings.directive import DirectiveError
from protocol.settings.kinds import is_host_name

_NAME: Final = re.compile(r"[\w.-]{1,128}", re.ASCII)
_WILDCARDS: Final = ("*", "::*", "0.0.0.0", "::")
_WOULD_LOSE: Final = "a failover group would lose acknowledged writes with {}; set it to {}"


def check(settings: Settings) -> None:
    """Raise DirectiveError for a setting that a failover group cannot keep its promise with."""
    if not settings.failover_etcd:
        if settings.failover_name:
            raise DirectiveError("failover-name", "a failover group needs failover-etcd too")
        return
    if not _NAME.fullmatch(settings.failover_name):
        raise DirectiveError(
            "failover-name", "failover-etcd needs a name of letters, digits, '.', '_' and '-'"
        )
    if not settings.appendonly:
        raise DirectiveError("appendonly", _WOULD_LOSE.format("no", "yes"))
    if settings.aof_reply_after == "published":
        raise DirectiveError("aof-reply-after", _WOULD_LOSE.format("published", "spooled"))
    if not settings.replica_read_only:
        raise DirectiveError("replica-read-only", _WOULD_LOSE.format("no", "yes"))
    if "replicaof" in settings.given and settings.replicaof is not None:
        raise DirectiveError("replicaof", "a failover group chooses its own primary; remove it")
    if not announced_port(settings):
        raise DirectiveError("port", "the other nodes need a port, or tls-port and tls-replication")
    if not is_host_name(_host(settings).encode(errors="replace")):
        raise DirectiveError("replica-announce-ip", "it must be a host name or an IP address")
    if bool(settings.failover_etcd_user) != bool(settings.failover_etcd_password):
        raise DirectiveError("failover-etcd-user", "it goes together with failover-etcd-password")


def node_address(settings: Settings) -> str:
    """Where the other nodes and clients reach this one. It is also the node's name."""
    return f"{_host(settings)}:{announced_port(settings)}"


def announced_port(settings: Settings) -> int:
    tls_port = settings.tls_replication and settings.tls_port
    return settings.replica_announce_port or tls_port or settings.port


def _host(settings: Settings) -> str:
    if settings.replica_announce_ip:
        return settings.replica_announce_ip.decode("latin-1")
    hosts = [host.removeprefix("-") for host in settings.bind]
    if not hosts or any(host in _WILDCARDS for host in hosts):
        return socket.gethostname()
    return min(hosts, key=_is_loopback)


def _is_loopback(host: str) -> bool:
    return host in ("localhost", "::1") or host.startswith("127.")
