"""Closes the connections that have been silent for longer than `timeout`."""

from typing import Final

from coordinator.network.connections import Connections
from coordinator.session.client import Client
from protocol.settings import Settings

_ROUND_SECONDS: Final = 1.0


class IdleTimeout:
    def __init__(self, settings: Settings, connections: Connections) -> None:
        self._settings = settings
        self._connections = connections
        self._next_round = 0.0
        self._sent_bytes: dict[int, int] = {}  # by client id, at the last round

    def tick(self, now: float) -> None:
        timeout_s = self._settings.timeout
        if not timeout_s or now < self._next_round:
            return
        self._next_round = now + _ROUND_SECONDS
        clients = list(self._connections.by_fd.values())
        for client in clients:
            if client.sent_bytes != self._sent_bytes.get(client.id, 0):
                client.active_at = now  # It may be reading a long reply.
            elif now - client.active_at > timeout_s and not _waits_for_server(client):
                self._connections.close(client)
        self._sent_bytes = {client.id: client.sent_bytes for client in clients}


def _waits_for_server(client: Client) -> bool:
    return bool(
        client.is_blocked()
        or client.first_hold
        or client.subscriptions
        or client.monitoring
        or client.is_replica
    )
