"""Frees large values a little at a time, so that a flush does not stop the loop."""

import time
from collections import deque
from collections.abc import Iterator
from typing import Any, Final

from coordinator.datatypes.table import Table
from protocol.memory.value import Value

_STEP_ITEMS: Final = 1000
_SLICE_SECONDS: Final = 0.002


class LazyFree:
    """A type other than a table or a list takes part by giving its containers as `parts()`."""

    def __init__(self) -> None:
        self.jobs: deque[Iterator[None]] = deque()

    def discard(self, value: Any) -> None:
        """Take a value apart later. Nothing may use it any more."""
        if isinstance(value, Table) or _is_large(value):
            self.jobs.append(_take_apart(value))

    def free_some(self) -> None:
        deadline = time.monotonic() + _SLICE_SECONDS
        while self.jobs:
            for _ in self.jobs[0]:
                if time.monotonic() > deadline:
                    return
            self.jobs.popleft()


def _is_large(value: Any) -> bool:
    return not isinstance(value, (bytes, bytearray, int, float)) and len(value) > _STEP_ITEMS


def _take_apart(value: Any) -> Iterator[None]:
    if isinstance(value, Table):
        for items in value.drain():
            large = [item for item in items if type(item) is not bytes and _is_large(item)]
            yield
            for item in large:
                yield from _take_apart(item)
    elif isinstance(value, Value):
        while value.free_some():
            yield
    elif isinstance(value, list):
        while value:
            for _ in range(min(len(value), _STEP_ITEMS)):
                value.pop()
            yield
    elif hasattr(value, "parts"):
        for part in value.parts():
            yield from _take_apart(part)
            yield
