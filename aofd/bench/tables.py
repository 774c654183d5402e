"""Results as tables, in plain text or Markdown."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import median
from typing import Final, NamedTuple

from aofd.bench import metrics
from aofd.bench.metrics import Metric
from aofd.bench.results import AOFD, Result, Run, by_suite, side_names
from protocol.phrases import counted

_LEGEND: Final = (
    "A figure is the median of the rounds, and ± is half their range. A ratio is aofd's median "
    "over the peer's; `faster` turns it over."
)
_DETAILS: Final = {
    "p50 ms": "p50_ms",
    "p99 ms": "p99_ms",
    "p99.9 ms": "p999_ms",
    "Frames/fsync": "frames_per_fsync",
    "PSS MB": "memory_mb",
}
_CPU_ROLES: Final = ("coordinator", "writer", "server", "proxy", "client")
_UNITS: Final = {"aofd / peer": "x", "peer / aofd": "x faster", "aofd": ""}
_MET: Final = " met"
_MISSED: Final = " MISSED"

_Names = Mapping[str, str]


class Table(NamedTuple):
    caption: str
    rows: Sequence[Sequence[str]]  # the first is the head
    text_columns: int = 1  # those after them are aligned to the right


def render(runs: Sequence[Run], markdown: bool, with_targets: bool = True) -> str:
    blocks, verdicts = [setups(runs, markdown), _LEGEND], []
    for suite, results in by_suite(runs).items():
        for table in of_suite(results, side_names(runs, results), with_targets):
            caption = f"{suite}: {table.caption}"
            blocks += [f"**{caption}**" if markdown else caption, lay_out(table, markdown)]
            verdicts += [cell for row in table.rows[1:] for cell in row[table.text_columns :]]
    met, missed = (sum(cell.endswith(word) for cell in verdicts) for word in (_MET, _MISSED))
    if met + missed:
        blocks.append(f"{met} of {counted(met + missed, 'target')} met.")
    return "\n\n".join(blocks) + "\n"


def number(value: float) -> str:
    """Three significant digits, or all before the point."""
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"


def setups(runs: Sequence[Run], markdown: bool) -> str:
    commands: dict[str, list[str]] = {}
    for run in runs:
        servers = f"{run.aofd} against {run.peer}" if run.peer else run.aofd
        setup = f"{servers}, {counted(run.rounds, 'round')}, {run.date}. {run.machine}."
        commands.setdefault(setup, []).append(f"    {run.command}")
    gap = "\n\n" if markdown else "\n"
    return "\n\n".join(setup + gap + "\n".join(lines) for setup, lines in commands.items())


def of_suite(results: Sequence[Result], names: _Names, with_targets: bool) -> Iterator[Table]:
    if not metrics.has_row_per_result(results[0].suite):
        for result in results:
            rows = [_metric_row(one, result, names, with_targets) for one in metrics.of(result)]
            head = ["Figure", *names.values(), "Ratio", "Rounds", "Target"]
            yield Table(result.title, [head, *rows])
        return
    for caption in metrics.tables(results[0]):
        yield _comparison(caption, results, names, with_targets)
    rows = [_details(result, side, names[side]) for result in results for side in names]
    if any(result.values(AOFD, "p50_ms") for result in results):
        head = ["Load", "Server", *_DETAILS, *(f"{role.title()} %" for role in _CPU_ROLES)]
        caption = "latency, memory, and CPU as a share of one core"
        yield Table(caption, [head, *(row for row in rows if any(row[2:]))], text_columns=2)


def _metric_row(metric: Metric, result: Result, names: _Names, with_targets: bool) -> list[str]:
    score, rounds = metric.score(result), ""
    if score and metric.basis == "aofd":
        rounds = f"{number(score.low)}-{number(score.high)}"
    elif score:
        rounds = f"{score.low:.2f}-{score.high:.2f}"
    *figures, target = _cells(metric, result, names, with_targets)
    return [metric.label, *figures, rounds, target]


def _comparison(
    caption: str, results: Sequence[Result], names: _Names, with_targets: bool
) -> Table:
    """A row for each result, and a group of columns for each metric."""
    head, mean_row, worst_row = ["Load"], ["Geometric mean"], ["Worst"]
    for metric in metrics.tables(results[0])[caption]:
        ours, *others = names.values()
        head += [f"{metric.label}: {ours}", *others, "Ratio", "Target"]
        mean, worst, target = "", "", ""
        if metric.basis != "aofd" and (summary := metric.summary(results)):
            mean, worst = (_ratio(metric, value) for value in summary)
            target = _target(metric, metric.mean_bound, metric.is_mean_met(summary[0]))
        mean_row += [*[""] * len(names), mean, target if with_targets else ""]
        worst_row += [*[""] * len(names), worst, ""]
    rows = [head]
    for result in results:
        groups = [
            _cells(metric, result, names, with_targets)
            for metric in metrics.tables(result)[caption]
        ]
        rows.append([result.title, *(cell for group in groups for cell in group)])
    if len(results) > 1 and any(mean_row[1:]):
        rows += [mean_row, worst_row]
    return Table(caption, rows)


def _cells(metric: Metric, result: Result, names: _Names, with_targets: bool) -> list[str]:
    """Each side's figure, their ratio, and the target."""
    score = metric.score(result)
    bound = (metric.at_least or metric.at_most) if with_targets else None
    return [
        *(_with_spread(result.values(side, metric.figure)) for side in names),
        _ratio(metric, score.value) if score and metric.basis != "aofd" else "",
        _target(metric, bound, metric.is_met(result)),
    ]


def _ratio(metric: Metric, value: float) -> str:
    return f"{value:.2f}{_UNITS[metric.basis]}"


def _target(metric: Metric, bound: float | None, is_met: bool | None) -> str:
    if bound is None:
        return ""
    verdict = {True: _MET, False: _MISSED, None: " not measured"}[is_met]
    return f"{'≥' if metric.higher_is_better else '≤'} {bound:g}{_UNITS[metric.basis]}{verdict}"


def _details(result: Result, side: str, name: str) -> list[str]:
    figures = [result.values(side, figure) for figure in _DETAILS.values()]
    shares = [result.values(side, f"{role}_cpu_percent") for role in _CPU_ROLES]
    cells = [number(median(values)) if values else "" for values in figures]
    cells += [f"{median(values):.0f}" if values else "" for values in shares]
    return [result.title, name, *cells]


def _with_spread(values: Sequence[float]) -> str:
    if not values:
        return ""
    middle = median(values)
    if len(values) == 1 or middle <= 0:
        return number(middle)
    return f"{number(middle)} ±{(max(values) - min(values)) / 2 / middle:.0%}"


def lay_out(table: Table, markdown: bool) -> str:
    """Columns without a figure are left out."""
    columns = []
    for index, cells in enumerate(zip(*table.rows, strict=True)):
        if any(cells[1:]):
            width, is_text = max(3, *map(len, cells)), index < table.text_columns
            head, *body = [cell.ljust(width) if is_text else cell.rjust(width) for cell in cells]
            rule = "-" * (width - 1) + (":" if markdown and not is_text else "-")
            columns.append([head, rule, *body])
    rows = zip(*columns, strict=True)
    return "\n".join(
        f"| {' | '.join(row)} |" if markdown else "  ".join(row).rstrip() for row in rows
    )
