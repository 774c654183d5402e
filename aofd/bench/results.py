"""What was measured, round by round, and the JSON that keeps it."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Final, TypeVar

from aofd.bench import BenchError
from protocol.phrases import counted

AOFD: Final = "aofd"
PEER: Final = "peer"
FRESH: Final = "fresh"  # a second aofd, which stands in the peer's place
_FORMAT: Final = 1

Measurements = dict[str, float]  # of one server in one round; a name ends in its unit
Samples = dict[str, dict[str, list[float]]]  # side, then figure, then one value a round


@dataclass(frozen=True)
class Case:
    command: str = "set"
    policy: str = "everysec"
    clients: int = 50
    pipeline: int = 1
    value_bytes: int = 64
    keys: int = 100_000
    fsync_delay_ms: float = 0
    reply_after: str = ""  # the server's default
    shards: int = 0  # 0 is one server without a proxy
    security: str = ""  # "acl" for a user with limited rights, or "tls"
    caching: str = ""  # "allkeys-lru" under pressure, "tracking" or "broadcast"

    def title(self, without: str = "") -> str:
        """The load in words, less one field and those that are as usual."""
        words = {
            "command": self.command.upper(),
            "policy": self.policy,
            "clients": counted(self.clients, "client"),
            "pipeline": f"pipeline {self.pipeline}",
            "value_bytes": counted(self.value_bytes, "byte"),
            "keys": counted(self.keys, "key"),
            "fsync_delay_ms": f"fsync +{self.fsync_delay_ms:g} ms",
            "reply_after": f"reply after {self.reply_after}",
            "shards": counted(self.shards, "shard"),
            "security": self.security.upper(),
            "caching": self.caching,
        }
        unusual = {name for name in words if getattr(self, name) != getattr(Case(), name)}
        shown = ({"command", "policy", "clients"} | unusual) - {without}
        return ", ".join(word for name, word in words.items() if name in shown)


@dataclass(frozen=True)
class Result:
    suite: str
    title: str
    case: Case
    samples: Samples

    @property
    def baseline(self) -> str:
        """The side that aofd is held against."""
        return FRESH if FRESH in self.samples else PEER

    def values(self, side: str, figure: str) -> list[float]:
        return self.samples.get(side, {}).get(figure, [])


@dataclass(frozen=True)
class Run:
    """One `aofd bench` command."""

    command: str
    date: str
    machine: str
    aofd: str
    peer: str  # empty if there was none
    rounds: int
    results: list[Result] = field(default_factory=list)


_Record = TypeVar("_Record", Case, Result, Run)


def by_suite(runs: Iterable[Run]) -> dict[str, list[Result]]:
    suites: dict[str, list[Result]] = {}
    for run in runs:
        for result in run.results:
            suites.setdefault(result.suite, []).append(result)
    return suites


def side_names(runs: Iterable[Run], results: Iterable[Result]) -> dict[str, str]:
    """What to call each side of some of the runs' results."""
    if any(result.baseline == FRESH for result in results):
        return {AOFD: "aofd after use", FRESH: "fresh aofd"}
    peer = next((run.peer for run in runs if run.peer), None)
    return {AOFD: AOFD, PEER: peer} if peer else {AOFD: AOFD}


def to_json(runs: Iterable[Run]) -> str:
    return json.dumps({"format": _FORMAT, "runs": [asdict(run) for run in runs]}) + "\n"


def load(paths: Sequence[Path]) -> list[Run]:
    """The runs in saved files. Where a case was measured twice, the later file counts."""
    runs = [run for path in paths for run in _read(path)]
    last = {(result.suite, result.title): result for run in runs for result in run.results}
    runs = [
        replace(run, results=[one for one in run.results if last[one.suite, one.title] is one])
        for run in runs
    ]
    runs = [run for run in runs if run.results]
    if len(peers := {run.peer for run in runs} - {""}) > 1:
        raise BenchError(f"one report cannot show several peers: {', '.join(sorted(peers))}")
    return runs


def _read(path: Path) -> list[Run]:
    try:
        saved = json.loads(path.read_bytes())
        if saved["format"] != _FORMAT:
            raise BenchError(f"{path} has format {saved['format']!r}; this aofd reads {_FORMAT}")
        return [
            _checked(Run(**run | {"results": list(map(_result, run["results"]))}))
            for run in saved["runs"]
        ]
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        raise BenchError(f"{path} is not a file that `aofd bench --save` wrote") from None


def _result(saved: dict[str, Any]) -> Result:
    samples = {
        side: {figure: list(map(_finite, values)) for figure, values in figures.items()}
        for side, figures in saved["samples"].items()
    }
    case = _checked(Case(**saved["case"]))
    return _checked(Result(saved["suite"], saved["title"], case, samples))


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError(value)
    return value


def _checked(record: _Record) -> _Record:
    for declared in fields(record):
        is_text = isinstance(value := getattr(record, declared.name), str)
        if is_text != (declared.type is str):
            raise TypeError(declared.name)
        if declared.type in (int, float):
            _finite(value)
    return record
