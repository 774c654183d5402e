"""The latency monitor: recent spikes of each kind of event."""

import time
from collections import deque
from typing import Final, NamedTuple

from protocol.settings import Settings

HISTORY_LENGTH: Final = 160


class Spike(NamedTuple):
    time_s: int
    duration_ms: int


class LatencyMonitor:
    def __init__(self, settings: Settings) -> None:
        self.history: dict[str, deque[Spike]] = {}  # by event; the worst of each second
        self.worst_ms: dict[str, int] = {}
        self._settings = settings

    def record(self, event: str, duration_ms: int) -> None:
        if not 0 < self._settings.latency_monitor_threshold <= duration_ms:
            return
        spikes = self.history.setdefault(event, deque(maxlen=HISTORY_LENGTH))
        spike = Spike(int(time.time()), duration_ms)
        if spikes and spikes[-1].time_s == spike.time_s:
            spike = max(spike, spikes.pop())
        spikes.append(spike)
        self.worst_ms[event] = max(duration_ms, self.worst_ms.get(event, 0))

    def reset(self, event: str) -> bool:
        """False if it had no spikes."""
        self.worst_ms.pop(event, None)
        return self.history.pop(event, None) is not None
