"""Makes a run of a load last about a given time."""

import math
from collections.abc import Callable
from typing import Final

from aofd.bench.results import Case, Measurements

# The rate of a very short run says little, so the count of requests rises in steps.
_MAX_STEP: Final = 30
_MAX_REQUESTS: Final = 2**30  # redis-benchmark counts in an int


class Pacer:
    """Turns a time into a count of requests, by the rate of the run before."""

    def __init__(self, case: Case, run: Callable[[int], Measurements]) -> None:
        self._run = run
        self._batch = case.clients * case.pipeline
        self._requests = self._batch
        self._requests_per_s = 0.0

    def run_for(self, seconds: float) -> Measurements:
        """The figures of the first run that lasts at least half that time."""
        while True:
            wanted = min(self._requests_per_s * seconds, self._requests * _MAX_STEP, _MAX_REQUESTS)
            self._requests = max(math.ceil(wanted / self._batch), 1) * self._batch
            figures = self._run(self._requests)
            self._requests_per_s = figures["requests_per_s"]
            run_s = self._requests / self._requests_per_s
            if run_s >= seconds / 2 or wanted == _MAX_REQUESTS:
                return figures | {"run_s": run_s}
