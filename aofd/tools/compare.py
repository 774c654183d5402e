"""Compares the data of two running servers, which may be taking writes."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Final, Literal, NamedTuple

from aofd.tools import Progress, ToolError
from aofd.tools.compared_server import BATCH_KEYS, ComparedServer
from aofd.tools.fingerprints import Fingerprint

Verdict = Literal["same", "different", "undecided"]
_Pair = tuple[Fingerprint, Fingerprint]

# A difference counts once so many further looks in a row have found both sides as they were.
STABLE_LOOKS: Final = 2
_MAX_SUSPECTS: Final = 10_000
# Redis 6.2 replicates a time to live, so a replica's deadline is later by the lag.
_RELATIVE_TOLERANCE_MS: Final = 1000
_POLL_S: Final = 0.02


class Options(NamedTuple):
    rechecks: int
    interval_s: float
    tolerance_ms: int | None
    limit: int  # of the findings of each verdict that are listed
    timeout_s: float


class Finding(NamedTuple):
    verdict: Verdict
    db: int | None  # None for a function library
    name: bytes
    causes: list[str]
    a: Fingerprint
    b: Fingerprint


@dataclass
class Report:
    keys: int = 0
    libraries: int = 0
    rechecked: int = 0
    different: int = 0
    undecided: int = 0
    findings: list[Finding] = field(default_factory=list)

    @property
    def verdict(self) -> Verdict:
        return "different" if self.different else "undecided" if self.undecided else "same"


class Comparison:
    def __init__(self, a: ComparedServer, b: ComparedServer, options: Options) -> None:
        if a.run_id and a.run_id == b.run_id:
            raise ToolError(f"{a.name} and {b.name} are the same server.")
        self._a, self._b, self._options = a, b, options
        is_exact = a.features.absolute_deadlines and b.features.absolute_deadlines
        default_ms = 0 if is_exact else _RELATIVE_TOLERANCE_MS
        self._tolerance_ms = default_ms if options.tolerance_ms is None else options.tolerance_ms
        self._report = Report()
        self._db: int | None = None
        self._suspects: dict[bytes, _Pair] = {}

    def run(self, progress: Progress) -> Report:
        counts = self._a.key_counts(), self._b.key_counts()
        done, total = 0, sum(sum(each.values()) for each in counts)
        for db in sorted({*counts[0], *counts[1]}):
            for scanned in self._compare_database(db):
                done += scanned
                progress("Comparing", done, total)
        self._db = None
        names = sorted({*self._a.libraries(), *self._b.libraries()})
        self._report.libraries = len(names)
        self._look(names)
        self._recheck()
        return self._report

    def _compare_database(self, db: int) -> Iterator[int]:
        """Yields the number of keys that each step has scanned."""
        self._db = db
        self._a.select(db)
        self._b.select(db)
        for server in self._a, self._b:
            for scanned in server.scan():
                keys = scanned if server is self._a else self._a.lacking(scanned)
                self._report.keys += len(keys)
                self._look(keys)
                if len(self._suspects) >= _MAX_SUSPECTS:
                    self._recheck()
                yield len(scanned)
        self._recheck()

    def _look(self, names: Sequence[bytes]) -> None:
        self._suspects |= {name: pair for name, pair in self._read(names) if self._causes(*pair)}

    def _read(self, names: Sequence[bytes]) -> Iterator[tuple[bytes, _Pair]]:
        a, b = self._a, self._b
        for start in range(0, len(names), BATCH_KEYS):
            batch = names[start : start + BATCH_KEYS]
            in_a, in_b = (a.libraries(), b.libraries()) if self._db is None else ({}, {})
            if self._db is not None:
                for _ in zip_longest(a.read(batch, in_a), b.read(batch, in_b)):
                    pass
            for name in batch:
                yield name, (in_a.get(name, Fingerprint()), in_b.get(name, Fingerprint()))

    def _recheck(self) -> None:
        """Look at the suspects until each is equal, has stayed as it is, or has had its looks."""
        suspects, self._suspects = self._suspects, {}
        self._report.rechecked += len(suspects)
        unchanged = dict.fromkeys(suspects, 0)
        is_caught_up = True
        for _ in range(self._options.rechecks):
            if not suspects:
                return
            time.sleep(self._options.interval_s)
            is_caught_up = self._wait_for_replica()
            for name, pair in self._read(list(suspects)):
                is_stable = is_caught_up and pair == suspects[name] and not _is_torn(*pair)
                suspects[name], unchanged[name] = pair, unchanged[name] + 1 if is_stable else 0
                if not self._causes(*pair):
                    del suspects[name]
                elif unchanged[name] == STABLE_LOOKS:
                    self._add_stable(name, suspects.pop(name))
        for name, pair in suspects.items():
            cause = "keeps changing" if is_caught_up else "the replica lags"
            self._add(Finding("undecided", self._db, name, [cause], *pair))

    def _wait_for_replica(self) -> bool:
        """Where both follow one stream, wait until each has what the other has now."""
        deadline_s = time.monotonic() + self._options.timeout_s
        target = None
        while True:
            sides = self._a.info("replication"), self._b.info("replication")
            ids = {side.get("master_replid") for side in sides}
            if len(ids) > 1 or any(side.get("master_link_status") == "down" for side in sides):
                return True
            offsets = [int(side.get("master_repl_offset", 0)) for side in sides]
            target = max(offsets) if target is None else target
            if min(offsets) >= target or time.monotonic() > deadline_s:
                return min(offsets) >= target
            time.sleep(_POLL_S)

    def _causes(self, a: Fingerprint, b: Fingerprint) -> list[str]:
        if a.kind != b.kind:
            return [
                "only in B" if a.kind == "none" else "only in A" if b.kind == "none" else "type"
            ]
        if _is_torn(a, b):
            return ["keeps changing"]
        causes = [name for name, part in a.parts.items() if b.parts.get(name, part) != part]
        if a.deadline_ms is None or b.deadline_ms is None:
            is_alike = a.deadline_ms == b.deadline_ms
        else:
            is_alike = abs(a.deadline_ms - b.deadline_ms) <= self._tolerance_ms
        return causes if is_alike else [*causes, "deadline"]

    def _add_stable(self, name: bytes, pair: _Pair) -> None:
        causes = self._causes(*pair)
        if pair[0].is_opaque and causes == ["value"]:
            self._add(Finding("undecided", self._db, name, ["unknown type"], *pair))
        else:
            self._add(Finding("different", self._db, name, causes, *pair))

    def _add(self, finding: Finding) -> None:
        report = self._report
        if finding.verdict == "different":
            count = report.different = report.different + 1
        else:
            count = report.undecided = report.undecided + 1
        if count <= self._options.limit:
            report.findings.append(finding)


def _is_torn(a: Fingerprint, b: Fingerprint) -> bool:
    return a.is_torn or b.is_torn
