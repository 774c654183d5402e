"""Runs `redis-benchmark`, and reads what it prints."""

import re
from collections.abc import Sequence
from typing import Final

from aofd.bench import BenchError, caching, security
from aofd.bench.programs import find, output_of
from aofd.bench.results import Case, Measurements

_THROUGHPUT: Final = re.compile(r"throughput summary: (\S+) requests per second")
_SUMMARY: Final = re.compile(r"avg +min +p50 +p95 +p99 +max\s+\S+ +\S+ +(\S+) +\S+ +(\S+)")
_PERCENTILE: Final = re.compile(r"^([\d.]+)% <= ([\d.]+) milliseconds", re.MULTILINE)


def command_line(port: int, case: Case, *more: str) -> list[str]:
    # No --threads: with it, a run's end is noticed only every 250 ms, which quantises the rate.
    # Without it, the clock stops at the last reply and counts milliseconds.
    flags = {"-p": port, "-c": case.clients, "-P": case.pipeline}
    flags |= {"-r": case.keys, "-d": case.value_bytes}
    words = [str(word) for flag in flags.items() for word in flag]
    words += [*security.client_flags(case), *caching.client_flags(case)]
    return [find("redis-benchmark"), "-h", "127.0.0.1", *words, *more]


def drive(port: int, case: Case, requests: int, command: Sequence[str] = ()) -> Measurements:
    """One run of the case's built-in test, or of `command`. An error reply ends it."""
    test = command or ("-t", case.command)
    return parse(output_of(command_line(port, case, "-n", str(requests), *test)))


def parse(output: str) -> Measurements:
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
