"""`CLIENT PAUSE`: keeps writes, or all requests, waiting for a time."""

import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from coordinator.server import Server


class Pause:
    def __init__(self, server: "Server") -> None:
        self._server = server
        self._until = 0.0
        self._timer = 0

    def begin(self, seconds: float, *, only_writes: bool) -> None:
        """Of overlapping pauses, the later end and the stricter mode hold."""
        admission, timers, now = self._server.admission, self._server.timers, time.monotonic()
        admission.writes_paused = True
        admission.all_paused = admission.all_paused or not only_writes
        self._until = max(self._until, now + seconds)
        timers.cancel(self._timer)
        self._timer = timers.after(self._until - now, self.end)

    def end(self) -> None:
        self._until = 0.0
        self._server.timers.cancel(self._timer)
        self._server.admission.writes_paused = self._server.admission.all_paused = False
        self._server.dispatcher.retry_postponed()
