"""How much memory the coordinator uses, and its peak."""

import os
import resource
from typing import NamedTuple

from coordinator.network.connections import Connections


class Usage(NamedTuple):
    resident_bytes: int
    used_bytes: int  # the resident part that no file backs: the heap, without the program
    client_bytes: int
    overhead_bytes: int  # the clients' buffers, and what was in use before any data
    dataset_bytes: int  # the rest


class MemoryStats:
    def __init__(self, connections: Connections) -> None:
        self.peak_bytes = 0
        self._connections = connections
        # It stays open, so that INFO also works when descriptors have run out.
        self._statm_fd = os.open("/proc/self/statm", os.O_RDONLY)
        self.startup_bytes = self.sample()[1]

    def sample(self) -> tuple[int, int]:
        """The resident and the used bytes."""
        _, resident, file_backed = map(int, os.pread(self._statm_fd, 200, 0).split()[:3])
        page_bytes = resource.getpagesize()
        used_bytes = (resident - file_backed) * page_bytes
        self.peak_bytes = max(self.peak_bytes, used_bytes)
        return resident * page_bytes, used_bytes

    def usage(self) -> Usage:
        resident_bytes, used_bytes = self.sample()
        clients = self._connections.by_fd.values()
        client_bytes = sum(client.output.size + client.parser.pending_bytes() for client in clients)
        overhead_bytes = min(self.startup_bytes + client_bytes, used_bytes)
        return Usage(
            resident_bytes, used_bytes, client_bytes, overhead_bytes, used_bytes - overhead_bytes
        )


def human(size_bytes: float) -> str:
    if size_bytes < 1024:
        return f"{size_bytes}B"
    for unit in "KMGTP":  # noqa: B007
        size_bytes /= 1024
        if size_bytes < 1024:
            break
    return f"{size_bytes:.2f}{unit}"
