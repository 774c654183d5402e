"""Ways to look at running processes from outside."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Final

import psutil

from aofd.bench import BenchError
from aofd.bench.programs import TIMEOUT_S
from aofd.bench.results import Measurements
from aofd.managed_server import ManagedServer

_POLL_S: Final = 0.005
_PING_INTERVAL_S: Final = 0.001
_MEMORY_INTERVAL_S: Final = 0.025


def wait_for(condition: Callable[[], object], what: str) -> None:
    deadline_s = time.monotonic() + TIMEOUT_S
    while not condition():
        if time.monotonic() > deadline_s:
            raise BenchError(f"waited {TIMEOUT_S:g} s for {what}")
        time.sleep(_POLL_S)


def cpu_seconds(pid: int) -> float:
    # The id that clock_getcpuclockid(3) gives. /proc's ticks are too coarse for an idle server.
    return time.clock_gettime(~pid << 3 | 2)


def total_cpu_seconds(processes: Iterable[psutil.Process]) -> float:
    """Theirs, and that of their children that have ended, such as a rewrite's."""
    seconds = 0.0
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess, OSError):
            times = process.cpu_times()
            seconds += cpu_seconds(process.pid) + times.children_user + times.children_system
    return seconds


def memory_mb(processes: Iterable[psutil.Process]) -> float:
    """Their PSS, in which a page that several of them share counts once."""
    total_bytes = 0
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            total_bytes += process.memory_full_info().pss
    return total_bytes / 2**20


@contextlib.contextmanager
def longest_pause(server: ManagedServer, figures: Measurements, name: str) -> Iterator[None]:
    """Note the longest that a client waits for a `PING` while the block runs, in ms."""
    with server.client(TIMEOUT_S) as client:

        def ping_ms() -> float:
            started_s = time.perf_counter()
            client.call("PING")
            return (time.perf_counter() - started_s) * 1000

        with _highest(ping_ms, _PING_INTERVAL_S, figures, name):
            yield


def peak_memory(
    server: ManagedServer, figures: Measurements, name: str
) -> contextlib.AbstractContextManager[None]:
    """Note the most memory that all of a server's processes use while the block runs, in MB."""
    return _highest(lambda: memory_mb(server.processes()), _MEMORY_INTERVAL_S, figures, name)


@contextlib.contextmanager
def _highest(
    probe: Callable[[], float], interval_s: float, figures: Measurements, name: str
) -> Iterator[None]:
    done = threading.Event()

    def watch() -> float:
        highest = probe()
        while not done.wait(interval_s):
            highest = max(highest, probe())
        return max(highest, probe())

    pool = ThreadPoolExecutor(1)
    try:
        watching = pool.submit(watch)
        yield
    finally:
        done.set()
        pool.shutdown(wait=False)  # after Ctrl-C, only the server's end may end a probe
    figures[name] = watching.result()
