"""`SENTINEL`: each node of a failover group tells clients where the primary is."""

import zlib
from typing import Final

from coordinator.base.errors import CommandError
from coordinator.commands.server.group import group_of
from coordinator.execution.registry import server_command
from coordinator.failover.group import Group
from coordinator.failover.record import address_of
from coordinator.server import Server
from coordinator.session.client import Client

_FLAGS: Final = "noscript loading stale"


@server_command("SENTINEL|GET-MASTER-ADDR-BY-NAME", arity=3, flags=_FLAGS, acl="connection")
def get_master_addr_by_name(server: Server, client: Client, name: bytes) -> None:
    """Give the address of a failover group's primary.

    SENTINEL GET-MASTER-ADDR-BY-NAME name

    Differs: a node that knows of no working primary gives nil, so that the client asks another.
    """
    group = group_of(server)
    if group.primary and name == server.settings.failover_name.encode():
        client.reply.value([str(part) for part in address_of(group.primary)])
    else:
        client.reply.null_array()


@server_command("SENTINEL|MASTERS", arity=2, flags=_FLAGS, acl="connection")
def masters(server: Server, client: Client) -> None:
    """Describe the primary of each group that this node is in, which is one."""
    group = group_of(server)
    client.reply.value([_primary(server, group)] if group.last_primary else [])


@server_command("SENTINEL|MASTER", arity=3, flags=_FLAGS, acl="connection")
def master(server: Server, client: Client, name: bytes) -> None:
    """Describe the primary.

    SENTINEL MASTER name
    """
    client.reply.value(_primary(server, _named(server, name)))


@server_command("SENTINEL|REPLICAS", arity=3, flags=_FLAGS, acl="connection")
@server_command("SENTINEL|SLAVES", arity=3, flags=_FLAGS, acl="connection")
def replicas(server: Server, client: Client, name: bytes) -> None:
    """Describe the followers.

    SENTINEL REPLICAS name
    SENTINEL SLAVES name

    Differs: a follower that is not in the in-sync set counts as down.
    """
    group = _named(server, name)
    rules, (host, port) = group.started_rules(), address_of(group.last_primary)
    states, followers = rules.node_states(), []
    for node, state in states.items():
        is_up = state is not None and rules.is_member(state.sender) and state.is_healthy
        link = {
            "master-link-status": "ok" if is_up else "err",
            "master-host": host,
            "master-port": str(port),
            "slave-priority": "100",
            "slave-repl-offset": str(state.position.offset if state else 0),
        }
        if node != group.last_primary:
            followers.append(_instance(node, node, "slave", is_up) | link)
    client.reply.value(followers)


@server_command("SENTINEL|SENTINELS", arity=3, flags=_FLAGS, acl="connection")
def sentinels(server: Server, client: Client, name: bytes) -> None:
    """Describe the other nodes, which answer `SENTINEL` too.

    SENTINEL SENTINELS name
    """
    group = _named(server, name)
    states = group.started_rules().node_states()
    client.reply.value(
        [
            _instance(_run_id(node), node, "sentinel", state is not None)
            for node, state in states.items()
            if node != group.node
        ]
    )


def _named(server: Server, name: bytes) -> Group:
    group = group_of(server)
    if name != server.settings.failover_name.encode() or not group.last_primary:
        raise CommandError("ERR No such master with that name")
    return group


def _primary(server: Server, group: Group) -> dict[str, str]:
    rules, settings = group.started_rules(), server.settings
    others = str(len(rules.other_nodes()))
    return _instance(settings.failover_name, group.last_primary, "master", bool(group.primary)) | {
        "down-after-milliseconds": str(settings.failover_timeout),
        "config-epoch": str(rules.identity.term),
        "num-slaves": others,
        "num-other-sentinels": others,
        "quorum": "1",
    }


def _instance(name: str, node: str, role: str, is_up: bool) -> dict[str, str]:
    host, port = address_of(node)
    flags = role if is_up else f"s_down,{role},disconnected"
    fields = {"name": name, "ip": host, "port": str(port), "runid": _run_id(node), "flags": flags}
    return fields if role == "sentinel" else fields | {"role-reported": role}


def _run_id(node: str) -> str:
    return f"{zlib.crc32(node.encode()):08x}" * 5
