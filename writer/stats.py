"""What the writer counts and times, until the coordinator asks."""

import contextlib
import time
from collections.abc import Iterator

from protocol.messages import WriterStats


class Stats:
    def __init__(self) -> None:
        self.fsyncs = self.delayed_fsyncs = 0
        self._worst_ms: dict[str, int] = {}

    def record(self, event: str, seconds: float) -> None:
        self._worst_ms[event] = max(self._worst_ms.get(event, 0), int(seconds * 1000))

    @contextlib.contextmanager
    def timing(self, event: str) -> Iterator[None]:
        started = time.monotonic()
        yield
        self.record(event, time.monotonic() - started)

    def take(self, fsync_running: bool) -> WriterStats:
        stats = WriterStats(self.fsyncs, self.delayed_fsyncs, fsync_running, self._worst_ms)
        self.fsyncs = self.delayed_fsyncs = 0
        self._worst_ms = {}
        return stats
