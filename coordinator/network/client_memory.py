# cython: annotation_typing=False
"""Counts the clients' buffers, for `maxmemory` and `maxmemory-clients`."""

from typing import Final

from coordinator.db.eviction import Eviction
from coordinator.session.client import Client
from protocol.settings import Settings

# As in Redis, so that a tiny limit does not shut out whoever would raise it.
MIN_LIMIT_BYTES: Final = 128 * 1024


class ClientMemory:
    def __init__(self, eviction: Eviction) -> None:
        self.is_counting = False
        self.limit_bytes = 0
        self.evicted_clients = 0
        self._eviction = eviction
        self._evictable_bytes = 0

    def update(self, settings: Settings) -> None:
        """Each client must then be counted anew."""
        limit = settings.maxmemory_clients
        limit_bytes = limit if limit >= 0 else settings.maxmemory * -limit // 100
        self.limit_bytes = limit_bytes and max(limit_bytes, MIN_LIMIT_BYTES)
        self.is_counting = bool(limit_bytes or settings.maxmemory)

    def count(self, client: Client) -> None:
        """A replica's buffer is left out: each eviction adds to it, and would cause the next."""
        is_counted = self.is_counting and not (client.closed or client.is_replica)
        size = client.buffer_bytes() if is_counted else 0
        evictable_size = 0 if client.no_evict else size
        self._eviction.buffer_bytes += size - client.counted_bytes
        self._evictable_bytes += evictable_size - client.evictable_bytes
        client.counted_bytes, client.evictable_bytes = size, evictable_size

    def is_over(self) -> bool:
        return 0 < self.limit_bytes < self._evictable_bytes
