# cython: annotation_typing=False
"""`maxmemory`: makes room before each request, or tells the write gate that there is none."""

import math
from time import monotonic
from typing import Final

from coordinator.base.timers import Timers
from coordinator.db.eviction_pool import EvictionPool
from coordinator.db.keyspace import Database, Keyspace
from protocol.memory.allocator import used_bytes
from protocol.settings import Settings

STEPS_PER_CLOCK_READ: Final = 16


class Eviction:
    def __init__(self, keyspace: Keyspace, timers: Timers) -> None:
        self.limit_bytes = 0
        self.buffer_bytes = 0  # the clients', as far as they count against the limit
        self._keyspace = keyspace
        self._timers = timers
        self._pool = EvictionPool(keyspace)
        self._last_db: Database = keyspace.databases[0]
        self._slice_seconds = 0.0
        self._will_resume = False
        self._exceeded_since = 0.0  # 0 while memory is within the limit
        self._exceeded_seconds = 0.0  # in the times that have ended

    def update(self, settings: Settings) -> None:
        self.limit_bytes = settings.maxmemory
        self._slice_seconds = _slice_seconds(settings.maxmemory_eviction_tenacity)
        self._pool.update(settings)
        self._keyspace.access_clock.update(settings)
        if self.limit_bytes:
            self._resume_later()
        else:
            self._end_excess()

    def make_room(self, db: Database) -> None:
        """Call it between units, and only with a limit. `db` is where the next request runs."""
        self._last_db.values.close_entries()  # counts the strings that grew in place
        self._last_db = db
        gate = self._keyspace.write_gate
        if self._is_over():
            self._exceeded_since = self._exceeded_since or self._timers.now
            gate.over_maxmemory = not self._keyspace.loading and not self._free_some()
        if not self._is_over():
            self._end_excess()

    def exceeded_ms(self) -> tuple[int, int]:
        """For how long memory has been over the limit: in all, and this time."""
        seconds = self._timers.now - self._exceeded_since if self._exceeded_since else 0
        return int(1000 * (self._exceeded_seconds + seconds)), int(1000 * seconds)

    def reset_stats(self) -> None:
        self._keyspace.evicted_keys = 0
        self._exceeded_since = self._exceeded_seconds = 0.0

    def _is_over(self) -> bool:
        return used_bytes() + self.buffer_bytes > self.limit_bytes

    def _free_some(self) -> bool:
        """Work for one slice of time. False if memory stays over the limit whatever is done.

        While the gate is not open nothing may be logged, and writes wait or are refused for that.
        """
        keyspace, steps, deadline = self._keyspace, 0, 0.0
        keyspace.access_clock.begin(keyspace.now_ms, False, False)
        while self._is_over() and keyspace.write_gate.is_open():
            if keyspace.lazy_free.jobs:
                keyspace.lazy_free.step()  # No key goes for memory that is about to be free.
            elif not self._evict_one():
                return False
            steps += 1
            if steps % STEPS_PER_CLOCK_READ == 0:
                deadline = deadline or monotonic() + self._slice_seconds
                if monotonic() >= deadline:
                    self._resume_later()
                    break
        return True

    def _evict_one(self) -> bool:
        chosen = self._pool.choose()
        if chosen is None:
            return False
        db, key = chosen
        self._keyspace.journal.begin_unit()
        if not db.expire_if_due(key):
            db.evict(key)
        self._keyspace.journal.end_unit()
        return True

    def _end_excess(self) -> None:
        self._keyspace.write_gate.over_maxmemory = False
        if self._exceeded_since:
            self._exceeded_seconds += self._timers.now - self._exceeded_since
            self._exceeded_since = 0.0

    def _resume_later(self) -> None:
        if not self._will_resume:
            self._will_resume = True
            self._timers.after(0, self._resume)

    def _resume(self) -> None:
        self._will_resume = False
        if self.limit_bytes:
            self.make_room(self._last_db)


def _slice_seconds(tenacity: int) -> float:
    """Redis's scale: half a millisecond at 10, two minutes at 99, and no limit at 100."""
    if tenacity <= 10:
        return tenacity * 50e-6
    return 500e-6 * math.pow(1.15, tenacity - 10) if tenacity < 100 else math.inf
