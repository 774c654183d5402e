"""The figures that each suite shows, and what aofd aims at for them."""

from dataclasses import dataclass, replace
from statistics import median
from typing import Final, Literal, NamedTuple

from aofd.bench.results import AOFD, Case, Result

# Requests a second, as a ratio to the peer's.
THROUGHPUT_FLOORS: Final = {
    Case(policy="always", pipeline=16): 1.1,
    Case(policy="always"): 0.85,
    Case(policy="always", clients=1): 0.5,
    Case(pipeline=16): 0.9,
    Case(): 0.6,
    Case("get", pipeline=16): 0.8,
    Case("hset", pipeline=16): 0.8,
    Case("lpush", pipeline=16): 0.7,
    Case("zadd", pipeline=16): 0.5,
}
_MAX_PAUSE_MS: Final = 20
_MAX_GROWTH: Final = 1.3
_NO_LOSS: Final = 0.95  # two servers that are alike can differ by this much


class Score(NamedTuple):
    """What a target is held against, with its lowest and highest round."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Line:
    label: str
    figure: str
    at_least: float | None = None
    at_most: float | None = None
    basis: Literal["aofd / peer", "peer / aofd", "aofd"] = "aofd / peer"

    def score(self, result: Result) -> Score | None:
        """None without the figures for it, as when there was no peer."""
        over, under = result.values(AOFD, self.figure), result.values(result.rival, self.figure)
        if self.basis == "aofd":
            under = [1] * len(over)
        elif self.basis == "peer / aofd":
            over, under = under, over
        if not over or len(over) != len(under) or min(under) <= 0:
            return None
        rounds = [one / other for one, other in zip(over, under, strict=True)]
        return Score(median(over) / median(under), min(rounds), max(rounds))

    def limit(self, result: Result) -> float | None:
        """The value of aofd's own figure that would just meet the target."""
        bound, rival = self.at_least or self.at_most, result.values(result.rival, self.figure)
        if bound is None or self.basis == "aofd":
            return bound
        if not rival:
            return None
        return median(rival) * (bound if self.basis == "aofd / peer" else 1 / bound)

    def is_met(self, result: Result) -> bool | None:
        """None if there is no target or no score."""
        score = self.score(result)
        if score and self.at_least is not None:
            return score.value >= self.at_least
        if score and self.at_most is not None:
            return score.value <= self.at_most
        return None


def _per_key(label: str, figure: str, unit: str) -> list[Line]:
    return [
        Line(f"{label}, {unit} per key, fewer keys", f"first_{figure}_{unit}_per_key"),
        Line(f"{label}, {unit} per key, more keys", f"{figure}_{unit}_per_key"),
        Line(f"{label}, growth per key", f"{figure}_growth", at_most=_MAX_GROWTH, basis="aofd"),
    ]


def _pause(during: str, figure: str) -> Line:
    return Line(f"Longest pause {during}, ms", figure, at_most=_MAX_PAUSE_MS, basis="aofd")


_FORK: Final = [
    Line("Longest pause at the fork, ms", "fork_pause_ms"),
    Line("Peak memory in a rewrite, MB", "rewrite_peak_mb"),
]
_LINES: Final = {
    "slow-disk": [
        Line("GET p50, ms", "p50_ms", at_least=10, basis="peer / aofd"),
        Line("GET p99, ms", "p99_ms", at_least=3, basis="peer / aofd"),
        Line("GET p99.9, ms", "p999_ms", basis="peer / aofd"),
        Line("SETs a second meanwhile", "sets_per_s"),
    ],
    "million": [
        Line("Replay of the plain log, s", "replay_s", at_most=1.3),
        Line("Rewrite, s", "rewrite_s", at_most=1.3),
        Line("Load from the preamble, s", "load_s", at_most=1.3),
        Line("Start without data, s", "empty_start_s"),
        Line("Memory once filled, MB", "filled_mb", at_most=2.2),
        Line("Memory once loaded, MB", "loaded_mb", at_most=2.2),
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
    "idle": [
        Line("CPU of all processes, % of a core", "idle_cpu_percent", at_most=1, basis="aofd")
    ],
}


def is_load(suite: str) -> bool:
    """Whether each of a suite's results is the throughput of one load."""
    return suite not in _LINES


def lines(result: Result) -> list[Line]:
    if not is_load(result.suite):
        return _LINES[result.suite]
    floors = {
        "throughput": THROUGHPUT_FLOORS.get(replace(result.case, keys=Case().keys)),
        "features": _NO_LOSS,
    }
    return [Line(result.title, "requests_per_s", floors.get(result.suite))]
