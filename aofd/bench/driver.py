"""Runs `redis-benchmark` for about a given time, and reads what it prints."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Final

from aofd.bench import BenchError
from aofd.bench.programs import find, output_of
from aofd.bench.results import Case, Figures

_THROUGHPUT: Final = re.compile(r"throughput summary: (\S+) requests per second")
_SUMMARY: Final = re.compile(r"avg +min +p50 +p95 +p99 +max\s+\S+ +\S+ +(\S+) +\S+ +(\S+)")
_PERCENTILE: Final = re.compile(r"^([\d.]+)% <= ([\d.]+) milliseconds", re.MULTILINE)
# The rate of a very short run says little, so the count of requests rises in steps.
_MAX_STEP: Final = 30
_MAX_REQUESTS: Final = 2**30  # redis-benchmark counts in an int


def command_line(port: int, case: Case, *more: str) -> list[str]:
    # No --threads: with it, a run's end is noticed only every 250 ms, which quantises the rate.
    # Without it, the clock stops at the last reply and counts milliseconds.
    flags = {"-p": port, "-c": case.clients, "-P": case.pipeline}
    flags |= {"-r": case.keys, "-d": case.value_bytes}
    words = [str(word) for flag in flags.items() for word in flag]
    return [find("redis-benchmark"), "-h", "127.0.0.1", *words, *more]


def drive(port: int, case: Case, requests: int, command: Sequence[str] = ()) -> Figures:
    """One run of the case's built-in test, or of `command`. An error reply ends it."""
    test = command or ("-t", case.command)
    return parse(output_of(command_line(port, case, "-n", str(requests), *test)))


def parse(output: str) -> Figures:
    throughput, summary = _THROUGHPUT.search(output), _SUMMARY.search(output)
    # Of its steps, 99.902% is the nearest. The table of percentiles is the first of two.
    tail = [ms for percent, ms in _PERCENTILE.findall(output) if float(percent) >= 99.9]
    if not (throughput and summary and tail):
        raise BenchError("redis-benchmark printed no summary; it must be version 6.2 or later")
    return {
        "requests_per_s": float(throughput[1]),
        "p50_ms": float(summary[1]),
        "p99_ms": float(summary[2]),
        "p999_ms": float(tail[0]),
    }


class Pacer:
    """Turns a time into a count of requests, by the rate of the run before."""

    def __init__(self, case: Case, run: Callable[[int], Figures]) -> None:
        self._run = run
        self._volley = case.clients * case.pipeline
        self._requests = self._volley
        self._requests_per_s = 0.0

    def run_for(self, seconds: float) -> Figures:
        """The figures of the first run that lasts at least half that time."""
        while True:
            wanted = min(self._requests_per_s * seconds, self._requests * _MAX_STEP, _MAX_REQUESTS)
            self._requests = max(math.ceil(wanted / self._volley), 1) * self._volley
            figures = self._run(self._requests)
            self._requests_per_s = figures["requests_per_s"]
            run_s = self._requests / self._requests_per_s
            if run_s >= seconds / 2 or wanted == _MAX_REQUESTS:
                return figures | {"run_s": run_s}
