"""The figures that each suite shows, and what aofd aims at for them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import geometric_mean, median
from typing import Final, Literal, NamedTuple

from aofd.bench.results import AOFD, Case, Result

# Requests a second, as a ratio to the peer's.
THROUGHPUT_FLOORS: Final = {
    Case(clients=1): 0.75,
    Case(): 0.95,
    Case(pipeline=16): 1.0,
    Case(policy="always", clients=1): 0.55,
    Case(policy="always"): 0.85,
    Case(policy="always", pipeline=16): 1.15,
    Case("get", pipeline=16): 0.95,
    Case("hset", pipeline=16): 0.95,
    Case("lpush", pipeline=16): 0.9,
    Case("zadd", pipeline=16): 0.85,
}
_BULLMQ_FLOOR: Final = 0.85
_REPLICATED_FLOOR: Final = 0.85
_MAX_PAUSE_MS: Final = 20
_MAX_GROWTH: Final = 1.3
_NO_LOSS: Final = 0.95  # two servers that are alike can differ by this much


class Score(NamedTuple):
    """What a target is held against, with its lowest and highest round."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Metric:
    label: str
    figure: str
    at_least: float | None = None
    at_most: float | None = None
    basis: Literal["aofd / peer", "peer / aofd", "aofd"] = "aofd / peer"
    mean_bound: float | None = None  # the target of the geometric mean over a suite
    resolution: float = 0  # a smaller value counts as this

    @property
    def higher_is_better(self) -> bool:
        return self.at_least is not None or self.figure.endswith("_per_s")

    def score(self, result: Result) -> Score | None:
        """None without the figures for it, as when there was no peer."""
        over, under = (
            [max(value, self.resolution) for value in result.values(side, self.figure)]
            for side in (AOFD, result.baseline)
        )
        if self.basis == "aofd":
            under = [1] * len(over)
        elif self.basis == "peer / aofd":
            over, under = under, over
        if not over or len(over) != len(under) or min(under) <= 0:
            return None
        rounds = [one / other for one, other in zip(over, under, strict=True)]
        return Score(median(over) / median(under), min(rounds), max(rounds))

    def summary(self, results: Sequence[Result]) -> tuple[float, float] | None:
        """The geometric mean of the results' scores and the worst of them, if each has one."""
        scores = [score.value for result in results if (score := self.score(result))]
        if len(scores) < len(results) or min(scores) <= 0:
            return None
        return geometric_mean(scores), min(scores) if self.higher_is_better else max(scores)

    def is_mean_met(self, mean: float) -> bool | None:
        if self.mean_bound is None:
            return None
        return mean >= self.mean_bound if self.higher_is_better else mean <= self.mean_bound

    def is_met(self, result: Result) -> bool | None:
        """None if there is no target or no score."""
        score = self.score(result)
        if score and self.at_least is not None:
            return score.value >= self.at_least
        if score and self.at_most is not None:
            return score.value <= self.at_most
        return None


def _per_key(label: str, figure: str, unit: str) -> list[Metric]:
    return [
        Metric(f"{label}, {unit} per key, fewer keys", f"first_{figure}_{unit}_per_key"),
        Metric(f"{label}, {unit} per key, more keys", f"{figure}_{unit}_per_key"),
        Metric(f"{label}, growth per key", f"{figure}_growth", at_most=_MAX_GROWTH, basis="aofd"),
    ]


def _pause(during: str, figure: str) -> Metric:
    return Metric(f"Longest pause {during}, ms", figure, at_most=_MAX_PAUSE_MS, basis="aofd")


_FORK: Final = [
    Metric("Longest pause at the fork, ms", "fork_pause_ms"),
    Metric("Peak memory in a rewrite, MB", "rewrite_peak_mb"),
]
# Suites with a table for each result, and a row for each of these.
_ROWS: Final = {
    "slow-disk": [
        Metric("GET p50, ms", "p50_ms", at_least=10, basis="peer / aofd"),
        Metric("GET p99, ms", "p99_ms", at_least=3, basis="peer / aofd"),
        Metric("GET p99.9, ms", "p999_ms", basis="peer / aofd"),
        Metric("SETs a second meanwhile", "sets_per_s"),
    ],
    "million": [
        Metric("Replay of the plain log, s", "replay_s", at_most=1.3),
        Metric("Rewrite, s", "rewrite_s", at_most=1.3),
        Metric("Load from the preamble, s", "load_s", at_most=1.3),
        Metric("Start without data, s", "empty_start_s"),
        Metric("Memory once filled, MB", "filled_mb", at_most=2.2),
        Metric("Memory once loaded, MB", "loaded_mb", at_most=2.2),
        *_FORK,
    ],
    "growth": [
        *_per_key("Fill", "fill", "us"),
        *_per_key("Replay", "replay", "us"),
        *_per_key("Rewrite", "rewrite", "us"),
        *_per_key("Load", "load", "us"),
        *_per_key("Memory", "memory", "bytes"),
        _pause("in table growth", "fill_pause_ms"),
        _pause("in garbage collection", "collections_pause_ms"),
        _pause("as deadlines are set", "deadlines_pause_ms"),
        _pause("in a mass expiry", "expiry_pause_ms"),
        _pause("in a flush", "flush_pause_ms"),
        *_FORK,
    ],
    "full-sync": [
        Metric("Until the link is up, s", "sync_s", at_most=1.3),
        Metric("CPU of the primary, s", "send_cpu_s"),
        Metric("CPU of the replica, s", "sync_cpu_s"),
    ],
    "idle": [
        Metric("CPU of all processes, % of a core", "idle_cpu_percent", at_most=1, basis="aofd")
    ],
}


def _growth(label: str, figure: str) -> Metric:
    return Metric(label, f"{figure}_growth", at_most=_MAX_GROWTH, basis="aofd")


_RATE: Final = Metric("Requests/s", "requests_per_s")
_REQUEST_CPU: Final = Metric("CPU us/request", "request_cpu_us")
_LOADS: Final = {"requests a second, and the server's CPU time": [_RATE, _REQUEST_CPU]}
# The other suites have a row for each result, in tables with these captions and columns.
_COLUMNS: Final = {
    "memory": {
        "memory, rewrite and load, less an empty server's memory and start": [
            Metric("Bytes/item", "item_bytes", at_most=1.5, mean_bound=1.15),
            Metric("Rewrite s", "rewrite_s", mean_bound=1.3),
            Metric("Load s", "net_load_s", mean_bound=1.3, resolution=0.01),
        ],
        "the server's CPU time for an item": [
            Metric("Fill us", "fill_cpu_us"),
            Metric("Rewrite us", "rewrite_cpu_us"),
            Metric("Load us", "load_cpu_us"),
        ],
    },
    "large-keys": {
        "memory of all processes, and its peaks as a ratio to that": [
            Metric("Steady MB", "filled_mb"),
            Metric("Rewrite peak", "rewrite_peak_ratio", at_most=1.35, basis="aofd"),
            Metric("Load peak", "load_peak_ratio", at_most=1.35, basis="aofd"),
        ],
        "the share of the key's memory that is back after a drain": [
            Metric("With the system %", "returned_percent", at_least=75, basis="aofd"),
            Metric("In used_memory %", "used_memory_fall_percent", at_least=75, basis="aofd"),
        ],
    },
    "memory-growth": {
        "the cost of an item, as a ratio to that among a tenth of the items": [
            _growth("Memory", "item_bytes"),
            _growth("Fill CPU", "fill_cpu_us"),
            _growth("Rewrite CPU", "rewrite_cpu_us"),
            _growth("Load CPU", "load_cpu_us"),
        ],
        "the longest pause": [
            Metric("Fill ms", "fill_pause_ms", at_most=_MAX_PAUSE_MS, basis="aofd"),
            Metric("Fork ms", "fork_pause_ms", basis="aofd"),
            Metric("Flush ms", "flush_pause_ms", at_most=_MAX_PAUSE_MS, basis="aofd"),
        ],
    },
    "commands": {
        "50 clients, pipeline 16, everysec": [
            replace(_RATE, at_least=0.65, mean_bound=0.9),
            _REQUEST_CPU,
        ]
    },
    "large-values": {
        "one command": [
            Metric("Latency ms", "command_ms", at_most=3, resolution=0.2),
            Metric("CPU ms", "command_cpu_ms", resolution=0.2),
        ]
    },
    "queues": {
        "jobs added and worked off, and the server's CPU time": [
            Metric("Jobs/s", "jobs_per_s"),
            Metric("CPU us/job", "job_cpu_us", at_most=1.5),
        ]
    },
}


def has_row_per_result(suite: str) -> bool:
    return suite not in _ROWS


def tables(result: Result) -> dict[str, list[Metric]]:
    """By caption, the metrics of each table that shows a result, with that result's targets."""
    if result.suite in _ROWS:
        return {result.title: _ROWS[result.suite]}
    columns = _COLUMNS.get(result.suite, _LOADS)
    if floor := _rate_floor(result):
        return {
            caption: [replace(rate, at_least=floor), *others]
            for caption, (rate, *others) in columns.items()
        }
    return columns


def of(result: Result) -> list[Metric]:
    return [metric for table in tables(result).values() for metric in table]


def _rate_floor(result: Result) -> float | None:
    return {
        "throughput": THROUGHPUT_FLOORS.get(replace(result.case, keys=Case().keys)),
        "features": _NO_LOSS,
        "replication": _REPLICATED_FLOOR,
        "failover": 1.0,
        "queues": _BULLMQ_FLOOR if result.case.command == "bullmq" else None,
    }.get(result.suite)
