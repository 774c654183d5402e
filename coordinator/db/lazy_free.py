# cython: annotation_typing=False
"""Frees large values a little at a time, and gives freed memory back to the system."""

from collections import deque
from time import monotonic
from typing import Any, Final

from protocol.memory.allocator import trim_heap, used_bytes
from protocol.memory.value import Value

LARGE_LENGTH: Final = 256
SLICE_SECONDS: Final = 0.002
# While garbage waits, memory may grow by this much before a command has to free some of it.
SLACK_BYTES: Final = 16 * 1024 * 1024
# The kernel takes a few milliseconds for so many pages.
TRIM_BYTES: Final = 16 * 1024 * 1024
_TRIM_REST_FACTOR: Final = 10
_ROUTINE_TRIM_SECONDS: Final = 1
_ROUTINE_TRIM_REST_FACTOR: Final = 1000


class LazyFree:
    def __init__(self) -> None:
        self.jobs: deque[Value] = deque()
        self.finished_jobs = 0
        self._ceiling_bytes = 0
        self._peak_bytes = 0  # since the last trim
        self._trimmed_at = monotonic()
        self._trim_seconds = 0.0

    def is_large(self, value: Any) -> bool:
        return isinstance(value, Value) and value.length() > LARGE_LENGTH

    def discard(self, value: Any) -> None:
        """Nothing may use the value any more."""
        if self.is_large(value):
            self.add(value)

    def add(self, value: Value) -> None:
        """Commands that make garbage faster than `free_some` frees it pay here for what they took,
        so no pause is longer than the work that caused it.
        """
        self._peak_bytes = max(self._peak_bytes, used_bytes())
        while self.jobs and used_bytes() > self._ceiling_bytes:
            self.step()
        if not self.jobs:
            self._ceiling_bytes = used_bytes() + SLACK_BYTES
        self.jobs.append(value)

    def free_some(self) -> None:
        """Work for one short slice of time."""
        deadline, floor_bytes = monotonic() + SLICE_SECONDS, used_bytes() - TRIM_BYTES
        while self.jobs and used_bytes() > floor_bytes and monotonic() < deadline:
            self.step()
        self._ceiling_bytes = min(self._ceiling_bytes, used_bytes() + SLACK_BYTES)
        if self._peak_bytes - used_bytes() >= TRIM_BYTES and self._trim_seconds < 5 * SLICE_SECONDS:
            self._trim()

    def tick(self) -> None:
        """A trim visits every large hole in the heap, so a slow one is followed by a long rest.
        Routine ones are for what is not counted, such as requests and replies.
        """
        self._peak_bytes = max(self._peak_bytes, used_bytes())
        if self._peak_bytes - used_bytes() >= TRIM_BYTES // 8:
            rest_seconds = _TRIM_REST_FACTOR * self._trim_seconds
        else:
            rest_seconds = _ROUTINE_TRIM_SECONDS + _ROUTINE_TRIM_REST_FACTOR * self._trim_seconds
        if monotonic() - self._trimmed_at >= rest_seconds:
            self._trim()

    def step(self) -> None:
        """There must be a job."""
        value = self.jobs[0]
        if not value.free_some():
            self.jobs.popleft()
            self.finished_jobs += 1

    def _trim(self) -> None:
        started = monotonic()
        trim_heap()
        self._trimmed_at, self._peak_bytes = monotonic(), used_bytes()
        self._trim_seconds = self._trimmed_at - started
