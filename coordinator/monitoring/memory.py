"""How much memory the coordinator uses, and its peak."""

import contextlib
import os
import resource
from typing import NamedTuple

from coordinator.db.keyspace import Keyspace
from coordinator.network.connections import Connections
from coordinator.pubsub.tracking_table import TrackingTable


class Usage(NamedTuple):
    resident_bytes: int
    used_bytes: int  # the overhead and the dataset
    client_bytes: int
    replica_bytes: int  # these buffers do not count toward `maxmemory`
    overhead_bytes: int  # all buffers, the tracking table and the empty databases
    dataset_bytes: int  # keys and values, counted as they are made and freed


class MemoryStats:
    def __init__(
        self, keyspace: Keyspace, connections: Connections, tracked: TrackingTable
    ) -> None:
        self.peak_bytes = 0
        self._keyspace = keyspace
        self._connections = connections
        self._tracked = tracked
        # It stays open, so that INFO also works when descriptors have run out.
        self._statm_fd: int | None = None
        with contextlib.suppress(OSError):
            self._statm_fd = os.open("/proc/self/statm", os.O_RDONLY)
        resident_bytes, file_bytes = self._resident_bytes()
        self.interpreter_bytes = resident_bytes - file_bytes
        self.startup_bytes = keyspace.data_bytes() - tracked.keys.memory_bytes()

    def sample(self) -> None:
        """For the peak. It leaves the clients out, who may be many."""
        self.peak_bytes = max(self.peak_bytes, self._keyspace.data_bytes())

    def usage(self) -> Usage:
        clients = self._connections.by_fd.values()
        client_bytes = sum(client.buffer_bytes() for client in clients if not client.is_replica)
        replica_bytes = sum(
            each.buffer_bytes() + each.push_bytes for each in clients if each.is_replica
        )
        table_bytes = self.startup_bytes + self._tracked.keys.memory_bytes()
        overhead_bytes = table_bytes + client_bytes + replica_bytes
        dataset_bytes = self._keyspace.data_bytes() - table_bytes
        used_bytes = overhead_bytes + dataset_bytes
        self.peak_bytes = max(self.peak_bytes, used_bytes)
        return Usage(
            self._resident_bytes()[0],
            used_bytes,
            client_bytes,
            replica_bytes,
            overhead_bytes,
            dataset_bytes,
        )

    def _resident_bytes(self) -> tuple[int, int]:
        """All of them, and those that a file backs. Without /proc both are 0."""
        if self._statm_fd is None:
            return 0, 0
        _, resident, file_backed = map(int, os.pread(self._statm_fd, 200, 0).split()[:3])
        return resident * resource.getpagesize(), file_backed * resource.getpagesize()


def human(size_bytes: float) -> str:
    if size_bytes < 1024:
        return f"{size_bytes}B"
    for unit in "KMGTP":  # noqa: B007
        size_bytes /= 1024
        if size_bytes < 1024:
            break
    return f"{size_bytes:.2f}{unit}"
