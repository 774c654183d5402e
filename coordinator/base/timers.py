# cython: annotation_typing=False
"""Functions to call later, from the event loop."""

import heapq
import itertools
import time
from collections.abc import Callable
from typing import Final

TICK_SECONDS: Final = 0.1  # between two rounds of the server's upkeep
# A longer gap between two ticks is the loop's own absence, for which no worker is to blame.
ABSENCE_SECONDS: Final = 5 * TICK_SECONDS
_LONGEST_SLEEP_SECONDS: Final = 1.0


class Timers:
    """`clock` is what every timeout runs on: setting the wall clock neither starts nor ends one."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.clock = clock
        self.now = clock()  # as last read; at least once in each turn of the loop
        self._heap: list[tuple[float, int]] = []
        self._actions: dict[int, Callable[[], None]] = {}
        self._ids = itertools.count(1)

    def after(self, seconds: float, action: Callable[[], None]) -> int:
        """Returns an id for `cancel`."""
        timer = next(self._ids)
        self._actions[timer] = action
        heapq.heappush(self._heap, (self.clock() + seconds, timer))
        return timer

    def wake_after(self, seconds: float) -> None:
        """Have the loop take a turn by then."""
        self.after(seconds, _do_nothing)

    def cancel(self, timer: int) -> None:
        self._actions.pop(timer, None)
        if len(self._heap) > 2 * len(self._actions) + 64:
            self._heap = sorted(entry for entry in self._heap if entry[1] in self._actions)

    def seconds_to_next(self) -> float:
        if not self._heap:
            return _LONGEST_SLEEP_SECONDS
        return max(0.0, min(self._heap[0][0] - self.clock(), _LONGEST_SLEEP_SECONDS))

    def read_clock(self) -> None:
        self.now = self.clock()

    def run_due(self) -> None:
        now = self.now = self.clock()
        while self._heap and self._heap[0][0] <= now:
            action = self._actions.pop(heapq.heappop(self._heap)[1], None)
            if action is not None:
                action()


def _do_nothing() -> None:
    pass
