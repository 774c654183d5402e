"""Results as tables, in plain text or Markdown."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import median
from typing import Final, NamedTuple

from aofd.bench import targets
from aofd.bench.results import Result, Run, by_suite, side_names
from aofd.bench.targets import Line
from protocol.phrases import counted

_LEGEND: Final = (
    "A figure is the median of the rounds, and ± is half their range. A ratio is aofd's median "
    "over the peer's, with the lowest and highest round; `faster` turns it over."
)
_DETAILS: Final = {
    "p50 ms": "p50_ms",
    "p99 ms": "p99_ms",
    "p99.9 ms": "p999_ms",
    "Frames/fsync": "frames_per_fsync",
    "PSS MB": "memory_mb",
    "CPU us/request": "request_cpu_us",
}
_CPU_ROLES: Final = ("coordinator", "writer", "server", "proxy", "client")


class _Table(NamedTuple):
    caption: str
    rows: Sequence[Sequence[str]]  # the first is the head
    text_columns: int = 1  # those after them are aligned to the right


def render(runs: Sequence[Run], markdown: bool) -> str:
    suites = by_suite(runs)
    blocks = [_setups(runs, markdown), _LEGEND]
    for suite, results in suites.items():
        for table in _tables(suite, results, side_names(runs, results)):
            blocks.append(f"**{table.caption}**" if markdown else table.caption)
            blocks.append(_lay_out(table, markdown))
    verdicts = [
        line.is_met(result)
        for results in suites.values()
        for result in results
        for line in targets.lines(result)
    ]
    if judged := len(verdicts) - verdicts.count(None):
        blocks.append(f"{verdicts.count(True)} of {counted(judged, 'target')} met.")
    return "\n\n".join(blocks) + "\n"


def number(value: float) -> str:
    """Three significant digits, or all before the point."""
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"


def _setups(runs: Sequence[Run], markdown: bool) -> str:
    commands: dict[str, list[str]] = {}
    for run in runs:
        servers = f"{run.aofd} against {run.peer}" if run.peer else run.aofd
        setup = f"{servers}, {counted(run.rounds, 'round')}, {run.date}. {run.machine}."
        commands.setdefault(setup, []).append(f"    {run.command}")
    gap = "\n\n" if markdown else "\n"
    return "\n\n".join(setup + gap + "\n".join(lines) for setup, lines in commands.items())


def _tables(suite: str, results: Sequence[Result], names: Mapping[str, str]) -> Iterator[_Table]:
    columns = [*names.values(), "Ratio", "Rounds", "Target", "Verdict"]
    if targets.is_load(suite):
        rows = [_row(line, result, names) for result in results for line in targets.lines(result)]
        yield _Table(f"{suite}: requests a second", [["Load", *columns], *rows])
        rows = [_details(result, side, names[side]) for result in results for side in names]
        head = ["Load", "Server", *_DETAILS, *(f"{role.title()} %" for role in _CPU_ROLES)]
        caption = f"{suite}: latency, memory, and CPU as a share of one core"
        yield _Table(caption, [head, *(row for row in rows if any(row[2:]))], text_columns=2)
        return
    for result in results:
        rows = [_row(line, result, names) for line in targets.lines(result)]
        yield _Table(f"{suite}: {result.title}", [["Figure", *columns], *rows])


def _row(line: Line, result: Result, names: Mapping[str, str]) -> list[str]:
    score, ratio, rounds = line.score(result), "", ""
    faster = " faster" if line.basis == "peer / aofd" else ""
    times = "" if line.basis == "aofd" else f"x{faster}"
    if score and times:
        ratio, rounds = f"{score.value:.2f}{times}", f"{score.low:.2f}-{score.high:.2f}"
    elif score:
        rounds = f"{number(score.low)}-{number(score.high)}"
    bounds = {"≥": line.at_least, "≤": line.at_most}
    target = "".join(f"{sign} {bound:g}{times}" for sign, bound in bounds.items() if bound)
    verdict = {True: "met", False: "MISSED", None: "not measured"}[line.is_met(result)]
    figures = [_with_spread(result.values(side, line.figure)) for side in names]
    return [line.label, *figures, ratio, rounds, target, verdict if target else ""]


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


def _lay_out(table: _Table, markdown: bool) -> str:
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
