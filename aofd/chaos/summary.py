"""A trial's report, as a table and as fields for JSON."""

import statistics
from collections import Counter, defaultdict
from typing import Any, Final

from aofd.chaos.audit import BREACHES
from aofd.chaos.schedule import ACTIONS, PHASES, TARGETS
from aofd.chaos.trial import Effect, Report
from protocol.phrases import counted

_ROW: Final = "{:<19} {:<8} {:>6} {:>13} {:>11}  {}"
_COUNT_ROW: Final = "{:<15} {:>10,}  {}"


def as_fields(report: Report) -> dict[str, Any]:
    audit = report.audit
    return {
        "clean": report.is_clean,
        "failure": report.failure or None,
        "seconds": round(report.seconds, 3),
        "acknowledged": audit.acknowledged,
        "unanswered": audit.unanswered,
        "refused": audit.refused,
        "seen": audit.seen,
        "breaches": {name: audit.breaches[name] for name in BREACHES},
        "examples": audit.examples,
        "errors": audit.errors,
        "faults": [_effect_fields(effect) for effect in report.effects],
    }


def as_table(report: Report) -> str:
    audit = report.audit
    counts = [
        ("acknowledged", audit.acknowledged, "writes, transactions and scripts"),
        ("unanswered", audit.unanswered, "cut off by a fault, and free to be there or not"),
        ("refused", audit.refused, "answered with an error"),
        ("seen", audit.seen, "shown to a reader"),
    ]
    breaches = [
        (name.replace("_", " "), audit.breaches[name], meaning)
        for name, meaning in BREACHES.items()
    ]
    paragraphs = [
        _fault_rows(report.effects),
        [_COUNT_ROW.format(*row) for row in counts],
        [_COUNT_ROW.format(*row) for row in breaches],
        audit.examples,
        [_verdict(report)],
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _effect_fields(effect: Effect) -> dict[str, Any]:
    fault = effect.fault
    return {
        "action": fault.action,
        "target": fault.target,
        "roles": fault.roles,
        "during": fault.phase,
        "step": fault.step or None,
        "freeze_ms": round(fault.freeze_s * 1000),
        "pause_ms": round(effect.pause_s * 1000),
        "errors": effect.errors,
    }


def _fault_rows(effects: list[Effect]) -> list[str]:
    groups = defaultdict(list)
    for effect in effects:
        groups[effect.fault[:3]].append(effect)
    rows = [_ROW.format("fault", "during", "count", "median pause", "longest", "clients saw")]
    for kind in sorted(groups, key=_place):
        group = groups[kind]
        fault, pauses_s = group[0].fault, [effect.pause_s for effect in group]
        errors = sum((effect.errors for effect in group), Counter[str]())
        rows.append(
            _ROW.format(
                f"{fault.action} {fault.target}",
                fault.phase,
                len(group),
                f"{statistics.median(pauses_s) * 1000:,.0f} ms",
                f"{max(pauses_s) * 1000:,.0f} ms",
                ", ".join(f"{name} {count:,}" for name, count in sorted(errors.items())) or "-",
            )
        )
    return rows


def _place(kind: tuple[str, ...]) -> list[tuple[int, str]]:
    """A group's faults, which are in none of these lists, go by their names."""
    names = (*ACTIONS, *TARGETS, *PHASES)
    return [(names.index(name) if name in names else len(names), name) for name in kind]


def _verdict(report: Report) -> str:
    if report.failure:
        return f"FAILED: {report.failure}"
    word = "Clean" if report.is_clean else "BREACHED"
    return f"{word} after {counted(len(report.effects), 'fault')} in {report.seconds:,.0f} s."
