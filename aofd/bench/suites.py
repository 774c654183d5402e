"""What to measure: the named suites, or a free sweep."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Final, NamedTuple

from aofd.bench import data_sets, loads
from aofd.bench.lab import Lab
from aofd.bench.results import Case, Samples
from aofd.bench.targets import THROUGHPUT_FLOORS
from protocol.phrases import counted

_Method = Callable[[Lab, Case], Samples]


class Experiment(NamedTuple):
    suite: str
    title: str
    case: Case
    measure: _Method


class Sizes(NamedTuple):
    """Counts of keys."""

    load: int = Case().keys
    stored: int = 1_000_000
    grown: int = 10_000_000


def sweep(values: Mapping[str, Sequence[Any]]) -> list[Experiment]:
    """Every combination of the values that are given for fields of `Case`."""
    combinations = itertools.product(*values.values())
    return _loads("sweep", [Case(**dict(zip(values, one, strict=True))) for one in combinations])


def _loads(
    suite: str, cases: Iterable[Case], measure: _Method = loads.throughput
) -> list[Experiment]:
    return [Experiment(suite, one.title(), one, measure) for one in dict.fromkeys(cases)]


def _throughput(sizes: Sizes) -> list[Experiment]:
    return _loads("throughput", [replace(case, keys=sizes.load) for case in THROUGHPUT_FLOORS])


def _one_client(sizes: Sizes) -> list[Experiment]:
    modes = ("written", "published")
    return _loads("one-client", [Case(clients=1, keys=sizes.load, reply_after=m) for m in modes])


def _slow_disk(sizes: Sizes) -> list[Experiment]:
    case = Case(policy="always", clients=20, keys=sizes.load, fsync_delay_ms=5)
    title = f"GET of another key during {case.title()}"
    return [Experiment("slow-disk", title, case, loads.reads_beside_writers)]


def _million(sizes: Sizes) -> list[Experiment]:
    case = Case(keys=sizes.stored)
    title = f"{counted(case.keys, 'key')} of {counted(case.value_bytes, 'byte')}"
    return [Experiment("million", title, case, data_sets.restarts)]


def _growth(sizes: Sizes) -> list[Experiment]:
    title = f"{counted(sizes.grown, 'key')} against {sizes.stored:,}"
    measure = functools.partial(data_sets.growth, sizes.stored)
    return [Experiment("growth", title, Case(keys=sizes.grown), measure)]


def _idle(sizes: Sizes) -> list[Experiment]:
    title = f"{counted(sizes.load, 'key')} and no client"
    return [Experiment("idle", title, Case(keys=sizes.load), loads.idle)]


def _features(sizes: Sizes) -> list[Experiment]:
    cases = [Case(command, pipeline=16, keys=sizes.load) for command in ("set", "get")]
    return _loads("features", cases, loads.after_features)


def _scaling(sizes: Sizes) -> list[Experiment]:
    base = Case(keys=sizes.load)
    cases = [replace(base, policy="always", clients=clients) for clients in (1, 10, 50, 200)]
    cases += [replace(base, pipeline=depth) for depth in (1, 4, 16, 64)]
    cases += [replace(base, value_bytes=size) for size in (512, 4096)]
    cases += [replace(base, keys=keys) for keys in (math.ceil(sizes.load / 100), sizes.stored)]
    cases += [replace(base, policy="always", fsync_delay_ms=delay_ms) for delay_ms in (1, 5)]
    return _loads("scaling", cases, loads.quick_throughput)


def _shards(sizes: Sizes) -> list[Experiment]:
    base = Case(policy="always", pipeline=16, keys=sizes.load)
    return _loads("shards", [replace(base, shards=shards) for shards in (1, 2, 4)])


SUITES: Final[Mapping[str, Callable[[Sizes], list[Experiment]]]] = {
    "throughput": _throughput,
    "one-client": _one_client,
    "slow-disk": _slow_disk,
    "million": _million,
    "growth": _growth,
    "idle": _idle,
    "features": _features,
    "scaling": _scaling,
    "shards": _shards,
}
