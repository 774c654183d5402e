"""Counts the fsyncs and the forks, and tells the latency monitor of the slow ones."""

from coordinator.monitoring.latency import LatencyMonitor
from protocol.messages import WriterStats


class PersistenceStats:
    def __init__(self, latency: LatencyMonitor) -> None:
        self.fsync_running = False
        self._latency = latency
        self.reset()

    def reset(self) -> None:
        self.fsyncs = self.delayed_fsyncs = self.forks = self.latest_fork_us = 0

    def add(self, stats: WriterStats) -> None:
        self.fsyncs += stats.fsyncs
        self.delayed_fsyncs += stats.delayed_fsyncs
        self.fsync_running = stats.fsync_running
        for event, duration_ms in stats.worst_ms.items():
            self._latency.record(event, duration_ms)

    def forked(self, seconds: float) -> None:
        self.forks += 1
        self.latest_fork_us = int(seconds * 1_000_000)
        self._latency.record("fork", int(seconds * 1000))
