# cython: annotation_typing=False, cdivision=True
"""A key's access data: the time of its last use, or under LFU a count of its uses.

The count is Redis's: 8 bits that grow by chance, about as the logarithm of the uses, and fall as
time passes. Above them is the minute of the last use. Both clocks wrap, after 194 and 364 days.
"""

from random import random
from typing import Final

from coordinator.datatypes.bucket import Bucket
from protocol.settings import Settings

# Finer than Redis's second, in which a flood of writes can replace a whole cache.
TICK_MS: Final = 125
TICK_MASK: Final = 2**27 - 1
MINUTE_MS: Final = 60_000
COUNT_BITS: Final = 8
MINUTE_MASK: Final = TICK_MASK >> COUNT_BITS
MAX_COUNT: Final = (1 << COUNT_BITS) - 1
NEW_COUNT: Final = 5  # so that a new key is not the first to go


class AccessClock:
    def __init__(self) -> None:
        self.is_lfu = False
        self.has_child = False  # a page that is written to must then be copied
        self._only_writes = self._evicts_by_use = self._records = False
        self._log_factor = self._decay_minutes = self._now_ms = self._tick = 0
        self._last_position = -1

    def update(self, settings: Settings) -> None:
        order = settings.maxmemory_policy.partition("-")[2]
        self.is_lfu, self._only_writes = order == "lfu", order == "lrm"
        self._evicts_by_use = order in ("lru", "lfu", "lrm")
        self._log_factor, self._decay_minutes = settings.lfu_log_factor, settings.lfu_decay_time

    def begin(self, now_ms: int, touches: bool, writes: bool) -> None:
        """Before each command, and before other work that reads the access data."""
        if now_ms != self._now_ms:
            self._now_ms, self._tick = now_ms, now_ms // TICK_MS
        self._last_position = -1
        self._records = (
            touches
            and (writes or not self._only_writes)
            and (writes or self._evicts_by_use or not self.has_child)
        )

    def stamp_new(self, bucket: Bucket, index: int, position: int) -> None:
        self._last_position = position
        bucket.set_access(index, self.of_new_key())

    def touch(self, bucket: Bucket, index: int, position: int) -> None:
        """A command that looks a key up and then stores it has used it once."""
        if self._records and position != self._last_position:
            self._last_position = position
            access = self._counted(bucket.access(index)) if self.is_lfu else self._tick & TICK_MASK
            bucket.set_access(index, access)

    def idle_ms(self, access: int) -> int:
        return ((self._tick - access) & TICK_MASK) * TICK_MS

    def count(self, access: int) -> int:
        count = access & MAX_COUNT
        if self._decay_minutes:
            minutes = (self._now_ms // MINUTE_MS - (access >> COUNT_BITS)) & MINUTE_MASK
            count -= minutes // self._decay_minutes
        return max(count, 0)

    def rank(self, access: int) -> int:
        """The lower, the sooner the key is evicted. Only a use raises it."""
        if self.is_lfu:
            return self.count(access)
        return self._tick - ((self._tick - access) & TICK_MASK)

    def of_new_key(self) -> int:
        return self.of_count(NEW_COUNT) if self.is_lfu else self._tick & TICK_MASK

    def of_idle_ms(self, idle_ms: int) -> int:
        """A time at the end of the clock's range would soon wrap, and pass for a fresh one."""
        return (self._tick - min(idle_ms // TICK_MS, TICK_MASK // 2)) & TICK_MASK

    def of_count(self, count: int) -> int:
        return (self._now_ms // MINUTE_MS & MINUTE_MASK) << COUNT_BITS | count

    def _counted(self, access: int) -> int:
        count, chance = self.count(access), random()
        if count < MAX_COUNT and chance * (max(count - NEW_COUNT, 0) * self._log_factor + 1) < 1:
            count += 1
        return self.of_count(count)
