# cython: annotation_typing=False
"""The keys of one database whose hashes have field deadlines."""

from typing import Final

from coordinator.datatypes.sorted_set import SortedSet
from protocol.memory.limits import EncodingLimits

_LIMITS: Final = EncodingLimits()


class ExpiringHashes:
    """Each key has a time before which none of its fields is due. So a deadline that moves
    further away, as most do, changes nothing here.
    """

    def __init__(self) -> None:
        self._times: SortedSet | None = None

    def count(self) -> int:
        return 0 if self._times is None else self._times.length()

    def note(self, key: bytes, deadline_ms: int) -> None:
        """Before a field gets this deadline, since this may fail for lack of memory."""
        if self._times is None or not self._times.score(key) <= deadline_ms:
            self.set_time(key, deadline_ms)

    def set_time(self, key: bytes, time_ms: int) -> None:
        times = SortedSet() if self._times is None else self._times
        old_ms = times.score(key)
        if old_ms != time_ms:
            times.put(key, float(time_ms), old_ms, _LIMITS)
        self._times = times

    def remove(self, key: bytes) -> None:
        if self._times is not None and self._times.remove(key) and self._times.length() == 0:
            self._times = None

    def due_keys(self, now_ms: int, at_most: int) -> list[bytes]:
        if self._times is None:
            return []
        return self._times.members(0, min(self._times.count_below(now_ms, False), at_most))

    def free_some(self) -> bool:
        """As `Value.free_some`."""
        if self._times is not None and not self._times.free_some():
            self._times = None
        return self._times is not None
