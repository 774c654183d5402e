"""What to measure: the named suites, or a free sweep."""

import fnmatch
import functools
import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Final, NamedTuple, TypeVar

from aofd.bench import (
    caching,
    commands,
    group,
    large_values,
    loads,
    many_keys,
    memory,
    queues,
    replication,
    shapes,
)
from aofd.bench.command_loads import LOADS
from aofd.bench.harness import Harness
from aofd.bench.metrics import THROUGHPUT_FLOORS
from aofd.bench.results import Case, Samples
from protocol.phrases import counted
from protocol.settings import choices

_Method = Callable[[Harness, Case], Samples]
_Subject = TypeVar("_Subject")
_MethodOf = Callable[[_Subject, Harness, Case], Samples]


class Experiment(NamedTuple):
    suite: str
    title: str
    case: Case
    measure: _Method

    @property
    def name(self) -> str:
        """What `--only` matches."""
        return f"{self.suite}/{'-'.join(re.findall(r'[a-z0-9-]+', self.title.lower()))}"


class Sizes(NamedTuple):
    load: int = Case().keys  # keys, as are the next two
    stored: int = 1_000_000
    grown: int = 10_000_000
    items: int = 400_000
    elements: int = 1_000_000
    jobs: int = 10_000


def select(experiments: Sequence[Experiment], pattern: str) -> list[Experiment]:
    """Those whose name, or its part after the slash, matches a glob pattern."""
    pattern = pattern.lower() if "/" in pattern else f"*/{pattern.lower()}"
    return [one for one in experiments if fnmatch.fnmatchcase(one.name, pattern)]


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
    modes = choices("aof-reply-after")
    return _loads("one-client", [Case(clients=1, keys=sizes.load, reply_after=m) for m in modes])


def _slow_disk(sizes: Sizes) -> list[Experiment]:
    case = Case(policy="always", clients=20, keys=sizes.load, fsync_delay_ms=5)
    title = f"GET of another key during {case.title()}"
    return [Experiment("slow-disk", title, case, loads.reads_beside_writers)]


def _million(sizes: Sizes) -> list[Experiment]:
    case = Case(keys=sizes.stored)
    title = f"{counted(case.keys, 'key')} of {counted(case.value_bytes, 'byte')}"
    return [Experiment("million", title, case, many_keys.restarts)]


def _growth(sizes: Sizes) -> list[Experiment]:
    title = f"{counted(sizes.grown, 'key')} against {sizes.stored:,}"
    measure = functools.partial(many_keys.growth, sizes.stored)
    return [Experiment("growth", title, Case(keys=sizes.grown), measure)]


def _idle(sizes: Sizes) -> list[Experiment]:
    title = f"{counted(sizes.load, 'key')} and no client"
    return [Experiment("idle", title, Case(keys=sizes.load), loads.idle)]


def _features(sizes: Sizes) -> list[Experiment]:
    cases = [Case(command, pipeline=16, keys=sizes.load) for command in ("set", "get")]
    return _loads("features", cases, loads.after_features)


def _security(sizes: Sizes) -> list[Experiment]:
    combinations = itertools.product((("set", 1), ("set", 16), ("get", 16)), ("", "acl", "tls"))
    cases = [
        Case(command, pipeline=depth, keys=sizes.load, security=feature)
        for (command, depth), feature in combinations
    ]
    return _loads("security", cases, loads.quick_throughput)


def _caching(sizes: Sizes) -> list[Experiment]:
    features = {"set": ("", caching.LRU, caching.BROADCAST), "get": ("", caching.TRACKING)}
    cases = [
        Case(command, pipeline=depth, keys=max(sizes.load, caching.MIN_KEYS), caching=feature)
        for command, depth in (("set", 1), ("set", 16), ("get", 16))
        for feature in features[command]
    ]
    return _loads("caching", cases, loads.as_a_cache)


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


def _replication(sizes: Sizes) -> list[Experiment]:
    case = Case(keys=sizes.stored)
    title = f"full sync of {counted(case.keys, 'key')}"
    return [
        *_loads("replication", [Case(pipeline=16, keys=sizes.load)], replication.throughput),
        Experiment("full-sync", title, case, replication.full_sync),
    ]


def _failover(sizes: Sizes) -> list[Experiment]:
    return [
        Experiment("failover", f"{case.title()}, {how}", case, partial)
        for how, is_pipelined in (("WAIT after the reply", False), ("WAIT pipelined", True))
        for partial in [functools.partial(group.throughput, is_pipelined)]
        for case in [Case(clients=clients, keys=sizes.load) for clients in (1, 50)]
    ]


def _named(
    suite: str, subjects: Mapping[str, _Subject], case: Case, method: _MethodOf[_Subject]
) -> list[Experiment]:
    return [
        Experiment(suite, name, replace(case, command=name), functools.partial(method, subject))
        for name, subject in subjects.items()
    ]


def _memory(sizes: Sizes) -> list[Experiment]:
    large = Case(keys=sizes.elements, value_bytes=shapes.LARGE_ELEMENT_BYTES)
    growing = {name: shapes.SHAPES[name] for name in shapes.GROWING}
    grown = Case(keys=sizes.items * memory.GROWTH_FACTOR)
    return [
        *_named("memory", shapes.SHAPES, Case(keys=sizes.items), memory.footprint),
        *_named("large-keys", shapes.LARGE_KEYS, large, memory.large_key),
        *_named("memory-growth", growing, grown, memory.growth),
    ]


def _commands(sizes: Sizes) -> list[Experiment]:
    large = Case(clients=1, keys=sizes.elements, value_bytes=large_values.STRING_BYTES_PER_ELEMENT)
    return [
        *_named("commands", LOADS, Case(pipeline=16, keys=sizes.load), commands.throughput),
        *_named("large-values", large_values.OPERATIONS, large, large_values.latency),
    ]


def _queues(sizes: Sizes) -> list[Experiment]:
    return [
        experiment
        for library, divisor in queues.JOBS_DIVISORS.items()
        for experiment in _named(
            "queues", {library: library}, Case(keys=math.ceil(sizes.jobs / divisor)), queues.jobs
        )
    ]


SUITES: Final[Mapping[str, Callable[[Sizes], list[Experiment]]]] = {
    "throughput": _throughput,
    "one-client": _one_client,
    "slow-disk": _slow_disk,
    "million": _million,
    "growth": _growth,
    "idle": _idle,
    "features": _features,
    "security": _security,
    "caching": _caching,
    "replication": _replication,
    "failover": _failover,
    "scaling": _scaling,
    "shards": _shards,
    "memory": _memory,
    "commands": _commands,
    "queues": _queues,
}
