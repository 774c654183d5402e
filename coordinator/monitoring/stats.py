"""Figures that must be sampled as time goes by: rates, memory and its peak."""

import os
import resource
import time
from collections import deque
from typing import TYPE_CHECKING, Final, NamedTuple

from coordinator.execution.registry import TABLE

if TYPE_CHECKING:
    from coordinator.server import Server

_RATE_SAMPLES: Final = 16


class Memory(NamedTuple):
    """Of the coordinator, which holds all data."""

    resident_bytes: int
    used_bytes: int  # the resident part that no file backs: the heap, without the program


class Usage(NamedTuple):
    client_bytes: int
    overhead_bytes: int  # the clients' buffers, and what was in use before any data
    dataset_bytes: int  # the rest


class Totals(NamedTuple):
    commands: float
    input_bytes: float
    output_bytes: float


class Vitals:
    def __init__(self, server: "Server") -> None:
        self.run_id = os.urandom(20).hex()
        self.peak_bytes = 0
        self._server = server
        self._started = time.monotonic()
        self._samples: deque[tuple[float, Totals]] = deque(maxlen=_RATE_SAMPLES)
        # It stays open, so that INFO also works when descriptors have run out.
        self._statm_fd = os.open("/proc/self/statm", os.O_RDONLY)
        self.startup_bytes = self.memory().used_bytes

    def uptime_seconds(self) -> int:
        return int(time.monotonic() - self._started)

    def memory(self) -> Memory:
        _, resident, file_backed = map(int, os.pread(self._statm_fd, 200, 0).split()[:3])
        page_bytes = resource.getpagesize()
        memory = Memory(resident * page_bytes, (resident - file_backed) * page_bytes)
        self.peak_bytes = max(self.peak_bytes, memory.used_bytes)
        return memory

    def usage(self, memory: Memory) -> Usage:
        clients = self._server.clients.by_fd.values()
        client_bytes = sum(client.output.size + client.parser.pending_bytes() for client in clients)
        overhead_bytes = min(self.startup_bytes + client_bytes, memory.used_bytes)
        return Usage(client_bytes, overhead_bytes, memory.used_bytes - overhead_bytes)

    def tick(self) -> None:
        self.memory()
        clients = self._server.clients
        commands = self._server.dispatcher.commands_run
        totals = Totals(commands, clients.input_bytes, clients.output_bytes)
        self._samples.append((time.monotonic(), totals))

    def per_second(self) -> Totals:
        if len(self._samples) < 2:
            return Totals(0, 0, 0)
        (start, old), (end, new) = self._samples[0], self._samples[-1]
        return Totals(*[(b - a) / (end - start) for a, b in zip(old, new, strict=True)])

    def reset(self) -> None:
        """Zero every counter of `INFO`."""
        server = self._server
        self._samples.clear()
        self.peak_bytes = 0
        server.clients.connections = server.clients.input_bytes = server.clients.output_bytes = 0
        server.listeners.rejected_connections = 0
        server.dispatcher.commands_run = server.dispatcher.error_replies = 0
        server.dispatcher.error_counts.clear()
        server.keyspace.hits = server.keyspace.misses = server.keyspace.expired_keys = 0
        server.persistence.reset_figures()
        for command in TABLE.everything():
            command.reset_figures()


def human(size_bytes: float) -> str:
    if size_bytes < 1024:
        return f"{size_bytes}B"
    for unit in "KMGTP":  # noqa: B007
        size_bytes /= 1024
        if size_bytes < 1024:
            break
    return f"{size_bytes:.2f}{unit}"
