"""What a server needs for a load with eviction or client tracking on."""

import contextlib
import socket
import threading
from collections.abc import Iterator
from typing import Final

from aofd.bench.programs import TIMEOUT_S
from aofd.bench.results import Case
from aofd.client import Address, Client, encode

LRU: Final = "allkeys-lru"
TRACKING: Final = "tracking"
BROADCAST: Final = "broadcast"
# With fewer, half of their memory would not hold the buffers of a peer's clients.
MIN_KEYS: Final = 100_000


def client_flags(case: Case) -> list[str]:
    return ["--enable-tracking"] if case.caching == TRACKING else []


@contextlib.contextmanager
def switched_on(address: Address, case: Case, empty_bytes: int) -> Iterator[None]:
    """For a server that has its keys, and used `empty_bytes` without them."""
    with Client(address, TIMEOUT_S) as client:
        if case.caching == LRU:
            # Each side keeps half of the keys, so that every other SET evicts one on both.
            limit_bytes = (empty_bytes + used_memory(address)) // 2
            client.call("CONFIG", "SET", "maxmemory-policy", LRU)
            client.call("CONFIG", "SET", "maxmemory", limit_bytes)
        if case.caching != BROADCAST:
            yield
            return
        client.socket.sendall(encode(["HELLO", 3]) + encode(["CLIENT", "TRACKING", "ON", "BCAST"]))
        client.socket.settimeout(None)
        reader = threading.Thread(target=_discard_all, args=[client.socket])
        reader.start()
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                client.socket.shutdown(socket.SHUT_RDWR)
            reader.join()


def used_memory(address: Address) -> int:
    with Client(address, TIMEOUT_S) as client:
        return int(client.info("memory")["used_memory"])


def _discard_all(connection: socket.socket) -> None:
    with contextlib.suppress(OSError):
        while connection.recv(1 << 20):
            pass
