"""How much memory a value takes, measured on the objects themselves."""

import gc
import sys
from collections import deque
from itertools import chain, islice
from typing import Any

from protocol.memory.value import Value

_PLAIN = (bytes, bytearray, int, float)


def footprint_bytes(value: Any, samples: int) -> int:
    """Each container in it is judged by its first `samples` items, or by all for 0."""
    return _measure(value, samples or sys.maxsize, set())


def _measure(value: Any, samples: int, seen: set[int]) -> int:
    if value is None or isinstance(value, bool) or callable(value) or id(value) in seen:
        return 0
    seen.add(id(value))
    size = sys.getsizeof(value)
    if isinstance(value, _PLAIN):
        return size
    if isinstance(value, Value):
        return value.memory_bytes()
    if isinstance(value, dict):
        return size + _by_sample(value.items(), len(value), samples, seen)
    if isinstance(value, (list, deque)):
        return size + _by_sample(zip(value), len(value), samples, seen)
    return size + sum(_measure(part, samples, seen) for part in gc.get_referents(value))


def _by_sample(groups: Any, count: int, samples: int, seen: set[int]) -> int:
    parts = chain.from_iterable(islice(groups, samples))
    sampled_bytes = sum(_measure(part, samples, seen) for part in parts)
    return sampled_bytes * count // max(min(count, samples), 1)
