"""The steps that a data set goes through on one server, each with its time, pauses and memory."""

import contextlib
import time
from collections.abc import Iterator
from typing import Final

from aofd.bench import BenchError, probes
from aofd.bench.deployment import Deployment
from aofd.bench.probes import wait_for
from aofd.bench.programs import TIMEOUT_S
from aofd.bench.results import Measurements
from aofd.client import Client, ReplyError
from protocol.phrases import counted

# Redis notices a rewrite's end in its timer, by default up to 100 ms late.
_TIMER_HZ: Final = 200


class MeasuredServer:
    def __init__(self, deployment: Deployment) -> None:
        self.figures: Measurements = {}
        self.deployment = deployment
        self._server = deployment.servers[0]

    def start_empty(self) -> None:
        self.restart("empty_start")
        self.figures["empty_mb"] = self.deployment.memory_mb()

    @contextlib.contextmanager
    def filling(self) -> Iterator[None]:
        with self.longest_pause("fill"), self.timed("fill"):
            yield
        self.deployment.settle()
        self.figures["filled_mb"] = self.deployment.memory_mb()

    def rewrite(self) -> None:
        with self.client() as client:
            hz = client.config("hz")
            client.call("CONFIG", "SET", "hz", _TIMER_HZ)
            forks = client.info("stats")["total_forks"]
            with contextlib.ExitStack() as after_the_timing, self.timed("rewrite"):
                with self.longest_pause("fork"):
                    client.call("BGREWRITEAOF")
                    wait_for(lambda: client.info("stats")["total_forks"] != forks, "the fork")
                # Not before: reading a process's memory map holds up its fork.
                after_the_timing.enter_context(self._peak_memory("rewrite"))
                wait_for(lambda: _has_rewritten(client), "the rewrite to end")
            client.call("CONFIG", "SET", "hz", hz)

    def load(self, with_peak: bool = False) -> None:
        self.restart("load", with_peak)
        self.figures["loaded_mb"] = self.deployment.memory_mb()

    def restart(self, step: str, with_peak: bool = False) -> None:
        """Looking for the peak memory slows a start down."""
        with self.client() as client:
            keys = client.call("DBSIZE")
        if status := self._server.stop(TIMEOUT_S):
            raise BenchError(f"the server stopped with status {status}: {self._server.log[-2000:]}")
        with self._peak_memory(step) if with_peak else contextlib.nullcontext(), self.timed(step):
            # Each kind of server has its own way to be found ready. A client has one for both.
            self._server.start(wait=False)
            wait_for(lambda: self._has_loaded(keys), "the server to load its data")
        self._server.wait_ready()

    def flush(self) -> None:
        with self.client() as client, self.longest_pause("flush"):
            client.call("FLUSHALL")
            self.deployment.settle()

    def client(self) -> Client:
        return self._server.client(TIMEOUT_S)

    def longest_pause(self, step: str) -> contextlib.AbstractContextManager[None]:
        return probes.longest_pause(self._server, self.figures, f"{step}_pause_ms")

    @contextlib.contextmanager
    def timed(self, step: str) -> Iterator[None]:
        cpu_s, started_s = probes.total_cpu_seconds(self._server.processes()), time.monotonic()
        yield
        self.figures[f"{step}_s"] = time.monotonic() - started_s
        self.figures[f"{step}_cpu_s"] = probes.total_cpu_seconds(self._server.processes()) - cpu_s

    def _peak_memory(self, step: str) -> contextlib.AbstractContextManager[None]:
        return probes.peak_memory(self._server, self.figures, f"{step}_peak_mb")

    def _has_loaded(self, expected_keys: int) -> bool:
        if not self._server.is_running:
            self._server.wait_ready()  # raises, with the end of the server's log
        try:
            with self.client() as client:
                wait_for(lambda: client.info("persistence")["loading"] == "0", "the load to end")
                keys = client.call("DBSIZE")
        except (ConnectionError, ReplyError):
            return False
        if keys != expected_keys:
            expected = counted(expected_keys, "key")
            raise BenchError(f"the server came back with {keys:,} of {expected}")
        return True


def _has_rewritten(client: Client) -> bool:
    info = client.info("persistence")
    if info["aof_last_bgrewrite_status"] != "ok":
        raise BenchError("the rewrite failed; is the disk full?")
    return info["aof_rewrite_in_progress"] == "0"
