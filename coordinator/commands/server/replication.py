"""Replication: changing roles, what a replica sends its primary, and waiting for replicas."""

import os
from typing import Final

from coordinator.base.arguments import to_int, to_int_between, to_timeout_ms
from coordinator.base.errors import SYNTAX, CommandError, as_text
from coordinator.execution.registry import server_command
from coordinator.failover import codec
from coordinator.failover.group import Group
from coordinator.failover.heartbeat import Heartbeat
from coordinator.failover.peers import HEARTBEAT_OPTION
from coordinator.failover.record import address_of, is_node
from coordinator.replication.failover import Address, FailoverState
from coordinator.replication.membership import NODE_OPTION
from coordinator.replication.primary_link import SyncState
from coordinator.replication.replicas import Replica
from coordinator.server import Server
from coordinator.session.call import Call
from coordinator.session.client import Client
from protocol.numbers import parse_int
from protocol.settings.kinds import is_host_name

_REPLICAOF: Final = "admin noscript stale no_async_loading"
_SYNC: Final = "admin noscript no_async_loading no_multi"
_MAX_CAPABILITIES: Final = 32
_ROLE_STATES: Final = {
    SyncState.DOWN: "connect",
    SyncState.CONNECTING: "connecting",
    SyncState.HANDSHAKE: "handshake",
}


@server_command("REPLICAOF", arity=3, flags=_REPLICAOF)
@server_command("SLAVEOF", arity=3, flags=_REPLICAOF)
def replicaof(server: Server, client: Client, host: bytes, port: bytes) -> None:
    """Follow a primary, or with `NO ONE` become one.

    REPLICAOF <host port | NO ONE>
    SLAVEOF <host port | NO ONE>

    Differs: the new role outlives a crash.
    """
    if server.group is not None:
        raise CommandError("ERR REPLICAOF not allowed in a failover group: use GROUP SWITCH.")
    server.replication.failover.refuse_if_under_way("ERR REPLICAOF not allowed while failing over.")
    address = None
    if (host.upper(), port.upper()) != (b"NO", b"ONE"):
        if client.is_replica:
            raise CommandError("ERR Command is not valid when client is a replica.")
        address = _address(host, to_int_between(port, 0, 65535, "ERR Invalid master port"))
    if address != server.settings.replicaof:
        server.replication.set_primary(address)
    elif address is not None:
        client.reply.status(b"OK Already connected to specified master")
        return
    client.reply.ok()


@server_command("SYNC", arity=1, flags=_SYNC)
def sync(server: Server, client: Client) -> None:
    """Get a snapshot, and then the stream of writes."""
    _request_sync(server, client, None)


@server_command("PSYNC", arity=-3, flags=_SYNC)
def psync(server: Server, client: Client, id: bytes, offset: bytes, *options: bytes) -> None:
    """Go on with the stream of writes from an offset, or else from a snapshot.

    PSYNC replication-id offset

    Differs: bytes of the stream leave once they are safe on this server's disk.
    """
    wanted = id, to_int(offset) - 1
    if options and options[0].upper() == b"FAILOVER" and not client.is_replica:
        if server.group is not None:
            raise CommandError("ERR PSYNC FAILOVER not allowed in a failover group.")
        if server.settings.replicaof is None:
            raise CommandError("ERR PSYNC FAILOVER can't be sent to a master.")
        if id != server.replication.history.id:
            raise CommandError("ERR PSYNC FAILOVER replid must match my replid.")
        server.replication.set_primary(None)
    _request_sync(server, client, wanted)


@server_command("REPLCONF", arity=-1, flags="admin noscript loading stale allow_busy")
def replconf(server: Server, client: Client, *words: bytes) -> None:
    """Tell a primary about this replica, or acknowledge an offset.

    REPLCONF [option value [option value ...]]
    """
    if len(words) % 2:
        raise CommandError(SYNTAX)
    if words and words[0].lower() == b"ack":
        if client.is_replica:
            offsets = [-1 if (n := parse_int(word)) is None else n for word in words[1:4:2]]
            synced_offset = offsets[1] if offsets[1:] else -1
            incarnation = words[5].decode("latin-1") if words[5:] else ""
            server.replication.acknowledge(client, offsets[0], synced_offset, incarnation)
    elif words[:1] == (HEARTBEAT_OPTION,) and len(words) == 4:
        _take_heartbeat(server, words[1], words[3])
    elif not words or words[0].lower() != b"getack":
        replica = server.replication.replicas.of(client)
        for option, value in zip(words[::2], words[1::2], strict=True):
            _configure(replica, option, value)
        client.reply.ok()


@server_command("ROLE", arity=1, flags="noscript loading stale fast", acl="admin")
def role(server: Server, client: Client) -> None:
    """Give the role, with a primary's replicas or a replica's link."""
    replication, address = server.replication, server.settings.replicaof
    if address is None:
        replicas = [
            [each.host, str(each.port), str(max(each.acked_offset, 0))]
            for each in replication.replicas.online()
        ]
        client.reply.value(["master", replication.history.offset, replicas])
    elif replication.link.is_up():
        client.reply.value(["slave", *address, "connected", replication.history.offset])
    else:
        client.reply.value(
            ["slave", *address, _ROLE_STATES.get(replication.link.state, "sync"), -1]
        )


@server_command("WAIT", arity=3, flags="noscript")
def wait(server: Server, client: Client, replicas: bytes, timeout_ms: bytes) -> None:
    """Wait until replicas have acknowledged the connection's writes.

    WAIT numreplicas timeout

    Differs: a replica that is aofd acknowledges only what is safe on its own disk.
    """
    if server.settings.replicaof is not None:
        raise CommandError(
            "ERR WAIT cannot be used with replica instances. Please also note that since Redis 4.0 "
            "if a replica is configured to be writable (which is not the default) writes to "
            "replicas are just local and are not propagated."
        )
    wanted, wait_ms = to_int(replicas), to_timeout_ms(timeout_ms, seconds=False)
    replication, frame = server.replication, client.required_frame

    def is_done() -> bool:
        return replication.count_with(frame) >= wanted

    def answer(call: Call) -> None:
        call.reply.integer(replication.count_with(frame))

    if server.blocking.wait_until(client, is_done, wait_ms, answer):
        replication.request_acks()


@server_command("FAILOVER", arity=-1, flags="admin noscript stale")
def failover(server: Server, client: Client, *options: bytes) -> None:
    """Change places with a replica, once it has caught up.

    FAILOVER [TO host port [FORCE]] [ABORT] [TIMEOUT milliseconds]

    Differs: in a failover group it begins a `GROUP SWITCH`, and `FORCE` is refused.
    """
    replication = server.replication
    if server.group is not None:
        _switch_group(server.group, list(options))
        client.reply.ok()
        return
    if [option.upper() for option in options] == [b"ABORT"]:
        if replication.failover.state is FailoverState.NONE:
            raise CommandError("ERR No failover in progress.")
        replication.abort_failover("FAILOVER ABORT")
        client.reply.ok()
        return
    target, timeout_ms, force = _failover_options(list(options))
    replication.failover.refuse_if_under_way("ERR FAILOVER already in progress.")
    if server.settings.replicaof is not None:
        raise CommandError("ERR FAILOVER is not valid when server is a replica.")
    if not replication.replicas.connected:
        raise CommandError("ERR FAILOVER requires connected replicas.")
    if force and not (timeout_ms and target):
        raise CommandError(
            "ERR FAILOVER with force option requires both a timeout and target HOST and IP."
        )
    if target and target not in [(each.host, each.port) for each in replication.replicas.connected]:
        raise CommandError("ERR FAILOVER target HOST and PORT is not a replica.")
    if target and target not in [(each.host, each.port) for each in replication.replicas.online()]:
        raise CommandError("ERR FAILOVER target replica is not online.")
    deadline = server.timers.now + timeout_ms / 1000 if timeout_ms else None
    replication.failover.begin(target, deadline, force)
    replication.request_acks()
    client.reply.ok()


def _take_heartbeat(server: Server, data: bytes, name: bytes) -> None:
    if server.group is None or name != server.settings.failover_name.encode():
        raise CommandError("ERR this server is not in that failover group")
    try:
        heartbeat = codec.decode(Heartbeat, data)
    except ValueError as error:
        raise CommandError(f"ERR a heartbeat cannot be understood: {error}") from None
    if not is_node(heartbeat.sender.node):
        raise CommandError("ERR a heartbeat's sender is no address")
    server.group.on_heartbeat(heartbeat)


def _switch_group(group: Group, options: list[bytes]) -> None:
    if [option.upper() for option in options] == [b"ABORT"]:
        if group.switch is None:
            raise CommandError("ERR No failover in progress.")
        group.switch.end("FAILOVER ABORT")
        return
    target, timeout_ms, force = _failover_options(options)
    if force:
        raise CommandError("ERR FAILOVER FORCE not allowed in a failover group.")
    node = "{}:{}".format(*_address(os.fsencode(target[0]), target[1])) if target else ""
    group.begin_switch(node, timeout_ms / 1000 or 2 * group.timeout_s, lambda _: None)


def _address(host: bytes, port: int) -> Address:
    if not is_host_name(host):
        raise CommandError("ERR Invalid master host")
    return host.decode(), port


def _request_sync(server: Server, client: Client, wanted: tuple[bytes, int] | None) -> None:
    replication = server.replication
    if client.is_replica:
        return
    replication.failover.refuse_if_under_way("NOMASTERLINK Can't SYNC while failing over")
    if server.settings.replicaof is not None and not replication.link.is_up():
        raise CommandError("NOMASTERLINK Can't SYNC while not connected with my master")
    if client.output.size or client.subscriptions or client.monitoring:
        raise CommandError("ERR SYNC and PSYNC are invalid with pending output")
    if replication.replicas.of(client).only_functions and not (
        replication.replicas.of(client).only_snapshot
    ):
        raise CommandError("ERR Filtered replica requires rdb-only")
    replication.request_sync(client, wanted)


def _configure(replica: Replica, option: bytes, value: bytes) -> None:
    name = option.lower()
    if name == b"listening-port":
        replica.port = to_int(value)
    elif name == b"ip-address":
        if not is_host_name(value):  # It stands in `INFO`, where it must not pass for more fields.
            raise CommandError("ERR REPLCONF ip-address provided by replica instance is invalid")
        replica.host = os.fsdecode(value)
    elif name == NODE_OPTION and is_node(value.decode("latin-1")):
        replica.node = value.decode()
        replica.host, replica.port = address_of(replica.node)
    elif name == b"capa":
        if len(replica.capabilities) < _MAX_CAPABILITIES:
            replica.capabilities.add(value[:32].lower())
    elif name == b"rdb-only":
        replica.only_snapshot = bool(to_int_between(value, 0, 1))
    elif name == b"rdb-filter-only":
        if value.lower() != b"functions":
            raise CommandError(f"ERR Unsupported rdb-filter-only option: {as_text(value[:128])}")
        replica.only_functions = True
    else:
        raise CommandError(f"ERR Unrecognized REPLCONF option: {as_text(option[:128])}")


def _failover_options(words: list[bytes]) -> tuple[Address | None, int, bool]:
    target, timeout_ms, force = None, 0, False
    while words:
        option = words.pop(0).upper()
        if option == b"TIMEOUT" and words and not timeout_ms:
            timeout_ms = to_int(words.pop(0))
            if timeout_ms <= 0:
                raise CommandError("ERR FAILOVER timeout must be greater than 0")
        elif option == b"TO" and len(words) > 1 and target is None:
            target = os.fsdecode(words.pop(0)), to_int(words.pop(0))
        elif option == b"FORCE" and not force:
            force = True
        else:
            raise CommandError(SYNTAX)
    return target, timeout_ms, force
