"""`CLIENT PAUSE`: keeps writes, or all requests, waiting for a time."""

from coordinator.base.timers import Timers
from coordinator.db.write_gate import Pause, WriteGate
from coordinator.execution.admission import Admission


class ClientPause:
    def __init__(self, gate: WriteGate, admission: Admission, timers: Timers) -> None:
        self._gate = gate
        self._admission = admission
        self._timers = timers
        self._until = 0.0
        self._timer = 0

    def begin(self, seconds: float, *, only_writes: bool) -> None:
        """Of overlapping pauses, the later end and the stricter mode hold."""
        now = self._timers.clock()
        self._gate.pause(Pause.CLIENT_PAUSE)
        self._admission.all_paused = self._admission.all_paused or not only_writes
        self._until = max(self._until, now + seconds)
        self._timers.cancel(self._timer)
        self._timer = self._timers.after(self._until - now, self.end)

    def end(self) -> None:
        self._until = 0.0
        self._timers.cancel(self._timer)
        self._admission.all_paused = False
        self._gate.resume(Pause.CLIENT_PAUSE)
