"""One side of a comparison: a server, or several behind a proxy."""

import contextlib
import os
import resource
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from aofd.bench import BenchError
from aofd.bench.probes import cpu_seconds, memory_mb, wait_for
from aofd.bench.programs import TIMEOUT_S
from aofd.bench.results import Measurements
from aofd.client import Address
from aofd.managed_server import ManagedServer
from protocol.phrases import counted

_COUNTERS: Final = ("total_error_replies", "published_frame", "fsyncs", "lazyfree_pending_objects")
_FSYNC_COUNT_LAG_S: Final = 0.12  # the coordinator asks the writer for it ten times a second


@dataclass(frozen=True)
class Deployment:
    folder: Path
    address: Address
    servers: Sequence[ManagedServer]
    pids: Sequence[tuple[str, int]]  # by role
    replicas: Sequence[ManagedServer] = ()  # of the first server

    def memory_mb(self) -> float:
        return memory_mb(process for server in self.servers for process in server.processes())

    def counters(self) -> Counter[str]:
        """Some of `INFO`'s numbers, summed over the servers."""
        totals: Counter[str] = Counter()
        for server in self.servers:
            with server.client(TIMEOUT_S) as client:
                info = client.info("all")
            totals.update({name: int(info.get(name, 0)) for name in _COUNTERS})
            totals["sets"] += int(info.get("cmdstat_set", "=0").split(",")[0].partition("=")[2])
        return totals

    def settle(self) -> None:
        """Finish what a run has left to do, so that it does not fall into the other side's turn."""
        wait_for(lambda: not self.counters()["lazyfree_pending_objects"], "memory to be freed")
        if self.replicas:
            with self.servers[0].client(TIMEOUT_S) as client:
                client.call("SET", "settled", 1)  # `WAIT` is for the connection's own writes.
                client.call("WAIT", len(self.replicas), 0)
        for path in self.folder.rglob("*.aof"):
            with contextlib.suppress(FileNotFoundError), open(path, "rb") as file:
                os.fsync(file.fileno())

    @contextlib.contextmanager
    def metered(self, figures: Measurements, allow_errors: bool = False) -> Iterator[None]:
        """Note what the servers did and used while the block ran."""
        before, cpu_before, started_s = self.counters(), self._cpu_seconds(), time.monotonic()
        yield
        seconds, cpu, counts = time.monotonic() - started_s, self._cpu_seconds(), self.counters()
        counts.subtract(before)
        if counts["total_error_replies"] and not allow_errors:
            errors = counted(counts["total_error_replies"], "error reply", "error replies")
            raise BenchError(f"the server sent {errors}")
        for role in cpu:
            figures[f"{role}_cpu_percent"] = 100 * (cpu[role] - cpu_before[role]) / seconds
        servers = set(cpu) - {"client", "proxy"}
        figures["server_cpu_s"] = sum(cpu[role] - cpu_before[role] for role in servers)
        if counts["published_frame"]:
            time.sleep(_FSYNC_COUNT_LAG_S)
            late = self.counters() - before
            if late["fsyncs"]:
                figures["frames_per_fsync"] = late["published_frame"] / late["fsyncs"]
        figures["sets_per_s"] = counts["sets"] / seconds
        figures["memory_mb"] = self.memory_mb()

    def _cpu_seconds(self) -> dict[str, float]:
        # The client is this process, or the only child that ends during a run.
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds = {"client": time.process_time() + children.ru_utime + children.ru_stime}
        for role, pid in self.pids:
            try:
                seconds[role] = seconds.get(role, 0) + cpu_seconds(pid)
            except OSError:
                raise BenchError(f"the {role} died while it was being measured") from None
        return seconds
