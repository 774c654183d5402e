"""Compares what clients were told with what a server holds."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Final

from aofd.chaos.history import History, Kind, Outcome, Write, entry

BREACHES: Final = {
    "lost": "acknowledged, and not there",
    "doubled": "there more than once",
    "partial": "a part of a transaction or script is there",
    "seen_then_lost": "shown to a reader, and not there",
    "out_of_order": "there ahead of, or without, an earlier write of its connection",
    "phantom": "there, though refused or never sent",
    "stale_read": "acknowledged, and then not shown by the primary of a group",
}
_MAX_EXAMPLES: Final = 3  # of each breach


@dataclass
class Audit:
    """Counts of writes. `breaches` has the names in BREACHES, and `errors` those clients saw."""

    acknowledged: int = 0
    refused: int = 0
    unanswered: int = 0
    seen: int = 0
    breaches: Counter[str] = field(default_factory=Counter)
    examples: list[str] = field(default_factory=list)
    errors: Counter[str] = field(default_factory=Counter)

    @property
    def is_clean(self) -> bool:
        return not self.breaches

    def check(self, history: History, lists: Mapping[Kind, Sequence[bytes]]) -> None:
        """Add one connection's writes, given the entries that its lists hold now."""
        outcomes = Counter(write.outcome for write in history.writes)
        self.acknowledged += outcomes[Outcome.ACKNOWLEDGED]
        self.refused += outcomes[Outcome.REFUSED]
        self.unanswered += outcomes[Outcome.UNKNOWN]
        self.seen += len(history.seen)
        for breach, value in _find_breaches(history, lists):
            database, key = history.list_key(Kind.PLAIN)
            self.add_breach(breach, f"{value[:20]!r} of {key} in database {database}")

    def add_breach(self, breach: str, example: str) -> None:
        self.breaches[breach] += 1
        if self.breaches[breach] <= _MAX_EXAMPLES:
            self.examples.append(f"{breach}: {example}")


def _find_breaches(
    history: History, lists: Mapping[Kind, Sequence[bytes]]
) -> Iterator[tuple[str, bytes]]:
    unclaimed = {kind: Counter(lists[kind]) for kind in Kind}
    kept = set()
    follows_gap = False
    for write in history.writes:
        value = entry(write.number)
        copies = [unclaimed[kind].pop(value, 0) for kind in {Kind.PLAIN, write.kind}]
        if breach := _classify(write, copies, follows_gap):
            yield breach, value
        if any(copies):
            kept.add(value)
        follows_gap = not any(copies) and (follows_gap or write.outcome is not Outcome.REFUSED)
    yield from (("seen_then_lost", value) for value in sorted(history.seen - kept))
    for kind in Kind:
        yield from (("phantom", value) for value in unclaimed[kind])
        sent = [value for value in dict.fromkeys(lists[kind]) if value not in unclaimed[kind]]
        for value, following in pairwise(sent):
            if int(value.split()[0]) > int(following.split()[0]):
                yield "out_of_order", value


def _classify(write: Write, copies: list[int], follows_gap: bool) -> str:
    if not any(copies):
        return "lost" if write.outcome is Outcome.ACKNOWLEDGED else ""
    if write.outcome is Outcome.REFUSED:
        return "phantom"
    if max(copies) > 1:
        return "doubled"
    if not all(copies):
        return "partial"
    return "out_of_order" if follows_gap else ""
