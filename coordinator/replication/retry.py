"""How long a replica waits before it connects again."""

from collections import Counter
from enum import Enum


class Failure(Enum):
    """Each has the delays after its first, second and later occurrences, in seconds."""

    CONNECTION = (0.1, 0.1, 0.2, 0.5, 1.0)
    # Each try costs the primary a fork and a snapshot.
    FULL_SYNC = (0.1, 1.0, 3.0, 10.0, 30.0, 60.0)
    # The next try will most likely meet the same data.
    UNUSABLE_DATA = (10.0, 30.0, 60.0, 300.0, 600.0)


class Retries:
    def __init__(self) -> None:
        self._counts: Counter[Failure] = Counter()

    def next_delay_seconds(self, failure: Failure) -> float:
        self._counts[failure] += 1
        delays: tuple[float, ...] = failure.value
        return delays[min(self._counts[failure], len(delays)) - 1]

    def forget(self, *failures: Failure) -> None:
        for failure in failures:
            del self._counts[failure]
