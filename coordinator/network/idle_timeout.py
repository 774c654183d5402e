"""Closes the connections that have been silent for longer than `timeout`."""

import time
from typing import TYPE_CHECKING, Final

from coordinator.session.client import Client

if TYPE_CHECKING:
    from coordinator.server import Server

_ROUND_SECONDS: Final = 1.0


class Idlers:
    def __init__(self, server: "Server") -> None:
        self._server = server
        self._next_round = 0.0
        self._sent_bytes: dict[int, int] = {}  # by client id, at the last round

    def tick(self) -> None:
        timeout_ms = self._server.settings.timeout * 1000
        if not timeout_ms or time.monotonic() < self._next_round:
            return
        self._next_round = time.monotonic() + _ROUND_SECONDS
        now_ms, clients = self._server.keyspace.now_ms, list(self._server.clients.by_fd.values())
        for client in clients:
            if client.sent_bytes != self._sent_bytes.get(client.id, 0):
                client.active_ms = now_ms  # It may be reading a long reply.
            elif now_ms - client.active_ms > timeout_ms and not _waits_for_server(client):
                self._server.clients.close(client)
        self._sent_bytes = {client.id: client.sent_bytes for client in clients}


def _waits_for_server(client: Client) -> bool:
    return bool(
        client.is_blocked() or client.first_hold or client.subscriptions or client.monitoring
    )
