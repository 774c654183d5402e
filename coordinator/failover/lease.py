"""Rule 6 for clients: a primary touches its data only while no other node can have taken over."""

import functools
import math
import time
from typing import Final

from coordinator.db.write_gate import Pause, WriteGate

# Unlike the monotonic clock, it goes on while the machine is suspended.
clock: Final = functools.partial(time.clock_gettime, time.CLOCK_BOOTTIME)

_NO_LEASE: Final = (
    "MASTERDOWN This primary cannot reach its in-sync set, and may have been replaced."
)
_NO_DATA: Final = "MASTERDOWN This node has not yet synced with the primary of its group."


class Lease:
    """Without one, requests wait for `patience_seconds`, and are then refused."""

    def __init__(self, gate: WriteGate, patience_seconds: float) -> None:
        self._gate = gate
        self._patience_s = patience_seconds
        self._until = math.inf  # a follower needs none
        self._held_at = clock()
        gate.group_error = _NO_DATA

    @property
    def is_overdue(self) -> bool:
        return self._gate.group_error == _NO_LEASE

    def is_held(self) -> bool:
        """The clock is read for each request, as the process may just have been frozen."""
        if clock() < self._until:
            return True
        self._gate.pause(Pause.LEASE)
        return False

    def renew(self, until: float, now: float, *, has_group_data: bool) -> None:
        self._until = until
        if now < until:
            self._held_at = now
        error = _NO_LEASE if now - self._held_at > self._patience_s else ""
        error = error if has_group_data else _NO_DATA
        if now < until or error != self._gate.group_error:
            self._gate.group_error = error
            self._gate.resume(Pause.LEASE)  # Those that wait are looked at again.
        self.is_held()
