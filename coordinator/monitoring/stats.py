"""Statistics that are gathered as time goes by: rates, and the cost of active expiry."""

import os
from collections import deque
from typing import Final, NamedTuple

from coordinator.base.timers import Timers
from coordinator.execution.executor import Executor
from coordinator.network.connections import Connections

_RATE_SAMPLES: Final = 16


class Totals(NamedTuple):
    commands: float
    input_bytes: float
    output_bytes: float


class Stats:
    def __init__(self, connections: Connections, executor: Executor, timers: Timers) -> None:
        self.run_id = os.urandom(20).hex()
        self.expiry_seconds = 0.0
        self.unfinished_expiry_slices = 0
        self._connections = connections
        self._executor = executor
        self._timers = timers
        self._started_at = timers.now
        self._samples: deque[tuple[float, Totals]] = deque(maxlen=_RATE_SAMPLES)

    def uptime_seconds(self) -> int:
        return int(self._timers.now - self._started_at)

    def tick(self) -> None:
        connections, commands = self._connections, self._executor.commands_run
        totals = Totals(commands, connections.input_bytes, connections.output_bytes)
        self._samples.append((self._timers.now, totals))

    def per_second(self) -> Totals:
        if len(self._samples) < 2:
            return Totals(0, 0, 0)
        (start, old), (end, new) = self._samples[0], self._samples[-1]
        return Totals(*[(b - a) / (end - start) for a, b in zip(old, new, strict=True)])

    def reset(self) -> None:
        self.expiry_seconds, self.unfinished_expiry_slices = 0.0, 0
        self._samples.clear()
