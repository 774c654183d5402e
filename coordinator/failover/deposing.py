"""Rule 4 for clients: a held reply belongs to its term, and clients must find the new primary."""

from typing import Final

from coordinator.network.connections import Connections
from coordinator.pubsub.channels import PubSub

SWITCH_CHANNEL: Final = b"+switch-master"
# Whoever has last sent one of these is another node, or uses this one as a Sentinel.
_SPARED_COMMANDS: Final = ("replconf", "sentinel|", "group|")


def close_clients(connections: Connections, pubsub: PubSub) -> None:
    close_waiting_clients(connections)
    listeners = pubsub.channels.listeners.get(SWITCH_CHANNEL, ())
    for client in list(connections.by_fd.values()):
        last = "" if client.call.command is None else client.call.command.name
        if client.is_replica or client in listeners or last.startswith(_SPARED_COMMANDS):
            continue
        if client.is_blocked():
            connections.close(client)
        else:
            connections.close_after_reply(client)


def close_waiting_clients(connections: Connections) -> None:
    """Neither the reply nor an error would be true: the new primary may have the write, or not."""
    for client in list(connections.by_fd.values()):
        if client.first_hold is not None and not client.is_follower:
            connections.close(client)
