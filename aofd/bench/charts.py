"""Results as charts: one PNG file a suite."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Final

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from aofd.bench import targets
from aofd.bench.results import AOFD, PEER, Case, Result, Run, by_suite, side_names
from aofd.bench.tables import number
from aofd.bench.targets import Line

_Names = Mapping[str, str]
_Rows = Sequence[tuple[Line, Result]]

_COLORS: Final = {AOFD: "#1f6fb2", PEER: "#a0a4a8"}
_MISSED_COLOR: Final = "#d9822b"
_WIDTH_INCHES: Final = 9
_AXES: Final = {
    "clients": "clients",
    "pipeline": "pipeline depth",
    "value_bytes": "bytes in a value",
    "keys": "keys",
    "fsync_delay_ms": "ms added to an fsync",
    "shards": "shards",
}
# For a suite that is not a list of loads: what its chart shows, and how those figures' names end.
_BARS: Final = {
    "slow-disk": ("milliseconds; shorter is better", "_ms"),
    "million": ("seconds; shorter is better", "_s"),
    "growth": ("milliseconds; shorter is better", "_pause_ms"),
}


def draw(runs: Sequence[Run], folder: Path) -> list[Path]:
    names, paths = side_names(runs), []
    for suite, results in by_suite(runs).items():
        if figure := _chart(suite, results, names):
            paths.append(folder / f"{suite}.png")
            figure.savefig(paths[-1], dpi=100)
    return paths


def _chart(suite: str, results: Sequence[Result], names: _Names) -> Figure | None:
    rows = [(line, result) for result in results for line in targets.lines(result)]
    rows = [(line, result) for line, result in rows if result.values(AOFD, line.figure)]
    if suite in _BARS:
        unit, ending = _BARS[suite]
        rows = [row for row in rows if row[0].figure.endswith(ending) and row[1] is results[-1]]
        return _bars(rows, names, results[-1].title, unit) if rows else None
    if not rows or suite not in ("throughput", "one-client", "scaling", "shards", "sweep"):
        return None
    if suite == "throughput" and all(line.score(result) for line, result in rows):
        return _ratios(rows, names)
    if suite != "throughput" and (curves := _curves([result for _, result in rows])):
        return _panels(curves, names)
    return _bars(rows, names, "Throughput", "requests a second; longer is better")


def _row_chart(rows: _Rows, title: str, unit: str) -> tuple[Figure, Axes]:
    figure = Figure((_WIDTH_INCHES, 1.4 + 0.45 * len(rows)), layout="constrained")
    figure.suptitle(title)
    axes = figure.subplots()
    axes.set_yticks(range(len(rows)), [line.label for line, _ in rows])
    axes.invert_yaxis()
    axes.set_xlabel(f"{unit}. Whiskers span the rounds.")
    axes.spines[["top", "right"]].set_visible(False)
    axes.margins(x=0.12)
    return figure, axes


def _bar(axes: Axes, y: float, height: float, score: targets.Score, color: str) -> None:
    axes.barh(y, score.value, height, color=color)
    axes.hlines(y, score.low, score.high, color="black", linewidth=0.8)
    axes.text(score.high, y, f"  {number(score.value)}", va="center", fontsize="small")


def _ratios(rows: _Rows, names: _Names) -> Figure:
    title = f"Requests a second, as a ratio to {names[PEER]}"
    figure, axes = _row_chart(rows, title, "Red marks are targets; orange bars miss theirs")
    axes.axvline(1, color=_COLORS[PEER], linewidth=1, zorder=0)
    for y, (line, result) in enumerate(rows):
        color = _MISSED_COLOR if line.is_met(result) is False else _COLORS[AOFD]
        if score := line.score(result):
            _bar(axes, y, 0.55, score, color)
        if line.at_least:
            axes.vlines(line.at_least, y + 0.15, y + 0.45, color="crimson", linewidth=2.5)
    return figure


def _bars(rows: _Rows, names: _Names, title: str, unit: str) -> Figure:
    figure, axes = _row_chart(rows, title, unit)
    height = 0.8 / len(names)
    for index, (side, name) in enumerate(names.items()):
        offset = (index + 0.5) * height - 0.4
        for y, (line, result) in enumerate(rows):
            if values := result.values(side, line.figure):
                score = targets.Score(median(values), min(values), max(values))
                _bar(axes, y + offset, height, score, _COLORS[side])
        axes.plot([], [], "s", color=_COLORS[side], label=name)
    for y, (line, _) in enumerate(rows):
        if line.basis == "aofd" and line.at_most:
            label = "" if y else "target"
            axes.vlines(line.at_most, y - 0.5, y + 0.5, color="crimson", label=label)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _curves(results: Sequence[Result]) -> list[tuple[str, list[Result]]]:
    """Results that differ in one number only: the longest such series, until all are in one."""
    series: dict[tuple[str, Case], list[Result]] = {}
    for axis in _AXES:
        for result in results:
            others = replace(result.case, **{axis: getattr(Case(), axis)})
            series.setdefault((axis, others), []).append(result)
    curves, left = [], {result.case for result in results}
    for (axis, _), points in sorted(series.items(), key=lambda item: -len(item[1])):
        if len(points) > 1 and left & (cases := {point.case for point in points}):
            curves.append((axis, sorted(points, key=_position(axis))))
            left -= cases
    return [] if left else curves


def _position(axis: str) -> Callable[[Result], float]:
    return lambda result: float(getattr(result.case, axis))


def _panels(curves: Sequence[tuple[str, list[Result]]], names: _Names) -> Figure:
    columns = min(len(curves), 3)
    rows = math.ceil(len(curves) / columns)
    figure = Figure((1.5 + 3 * columns, 0.6 + 2.9 * rows), layout="constrained")
    figure.suptitle("Requests a second; bands span the rounds")
    for index, (axis, points) in enumerate(curves, 1):
        axes = figure.add_subplot(rows, columns, index)
        for side, name in names.items():
            rates = {x: point.values(side, "requests_per_s") for x, point in enumerate(points)}
            xs = [x for x in rates if rates[x]]
            low, middle, high = ([pick(rates[x]) for x in xs] for pick in (min, median, max))
            axes.plot(xs, middle, "o-", color=_COLORS[side], label=name if index == 1 else "")
            axes.fill_between(xs, low, high, color=_COLORS[side], alpha=0.2, linewidth=0)
        axes.set_xticks(range(len(points)), [f"{x:,.10g}" for x in map(_position(axis), points)])
        axes.set_xlabel(_AXES[axis])
        axes.set_title(points[0].case.title(without=axis), fontsize="small")
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
