"""Results as charts: one PNG file a suite."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Final

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter

from aofd.bench import targets
from aofd.bench.results import AOFD, FRESH, PEER, Case, Result, Run, by_suite, side_names
from aofd.bench.tables import number
from aofd.bench.targets import Line

_Names = Mapping[str, str]
_Rows = Sequence[tuple[Line, Result]]

_COLORS: Final = {AOFD: "#1f6fb2", PEER: "#a0a4a8", FRESH: "#9cc3e4"}
_MISSED_COLOR: Final = "#d9822b"
_TARGET_COLOR: Final = "crimson"
_WIDTH_INCHES: Final = 9
_LOAD_TITLES: Final = {
    "throughput": "Throughput",
    "one-client": "One client, in both modes of aof-reply-after",
    "features": "After scripts, pub/sub, blocking and streams have been used",
    "scaling": "Scaling",
    "shards": "Shards behind twemproxy",
    "sweep": "Throughput",
}
_AXES: Final = {
    "clients": "clients",
    "pipeline": "pipeline depth",
    "value_bytes": "bytes in a value",
    "keys": "keys",
    "fsync_delay_ms": "ms added to an fsync",
    "shards": "shards",
}
# For a suite that is not a list of loads, its panels: the unit, and how their figures' names end.
_PANELS: Final = {
    "slow-disk": {"milliseconds; shorter is better": "_ms"},
    "million": {"seconds, start-up included": "_s", "MB, all processes together (PSS)": "_mb"},
    "growth": {"cost per key, as a ratio to that with fewer keys": "_growth", "ms": "_pause_ms"},
}
_RATE: Final = "requests a second; longer is better"


def draw(runs: Sequence[Run], folder: Path) -> list[Path]:
    paths = []
    for suite, results in by_suite(runs).items():
        if figure := _chart(suite, results, side_names(runs, results)):
            paths.append(folder / f"{suite}.png")
            figure.savefig(paths[-1], dpi=100)
    return paths


def _chart(suite: str, results: Sequence[Result], names: _Names) -> Figure | None:
    rows = [(line, result) for result in results for line in targets.lines(result)]
    rows = [(line, result) for line, result in rows if result.values(AOFD, line.figure)]
    if suite in _PANELS:
        panels = {
            unit: [row for row in rows if row[0].figure.endswith(ending) and row[1] is results[-1]]
            for unit, ending in _PANELS[suite].items()
        }
        panels = {unit: panel for unit, panel in panels.items() if panel}
        return _bars(panels, names, results[-1].title) if panels else None
    if not rows or suite not in _LOAD_TITLES:
        return None
    if suite == "throughput" and all(line.score(result) for line, result in rows):
        return _ratios(rows, names)
    if suite != "throughput" and (curves := _curves([result for _, result in rows])):
        return _curve_panels(curves, names)
    return _bars({_RATE: rows}, names, _LOAD_TITLES[suite])


def _row_chart(panels: Mapping[str, _Rows], title: str) -> tuple[Figure, list[Axes]]:
    heights = [len(rows) for rows in panels.values()]
    inches = 0.9 + 0.6 * len(panels) + 0.45 * sum(heights)
    figure = Figure((_WIDTH_INCHES, inches), layout="constrained")
    figure.suptitle(title)
    grid = figure.add_gridspec(len(panels), height_ratios=heights)
    for place, (unit, rows) in enumerate(panels.items()):
        axes = figure.add_subplot(grid[place])
        axes.set_yticks(range(len(rows)), [line.label for line, _ in rows])
        axes.set_ylim(len(rows) - 0.5, -0.5)
        axes.set_xlabel(unit)
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.locator_params("x", nbins=6)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, figure.axes


def _bar(axes: Axes, y: float, height: float, score: targets.Score, color: str, text: str) -> None:
    axes.barh(y, score.value, height, color=color)
    axes.hlines(y, score.low, score.high, color="black", linewidth=0.8)
    # In a column of their own, the numbers never run into a whisker or a target.
    axes.text(1.01, y, text, transform=axes.get_yaxis_transform(), va="center", fontsize="small")


def _target(axes: Axes, y: float, x: float) -> None:
    axes.vlines(x, y - 0.42, y + 0.42, color=_TARGET_COLOR, linewidth=2)


def _legend(figure: Figure, colors: Mapping[str, str], has_targets: bool) -> None:
    keys: list[Artist] = [Patch(color=color, label=name) for name, color in colors.items()]
    keys.append(Line2D([], [], color="black", linewidth=0.8, label="lowest to highest round"))
    if has_targets:
        mark = Line2D([], [], color=_TARGET_COLOR, marker="|", linestyle="", label="target")
        mark.set(markersize=12, markeredgewidth=2)
        keys.append(mark)
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)


def _ratios(rows: _Rows, names: _Names) -> Figure:
    unit = f"requests a second, as a ratio to {names[PEER]}; longer is better"
    figure, [axes] = _row_chart({unit: rows}, f"aofd against {names[PEER]}")
    axes.axvline(1, color=_COLORS[PEER], linewidth=1, zorder=0)
    for y, (line, result) in enumerate(rows):
        color = _MISSED_COLOR if line.is_met(result) is False else _COLORS[AOFD]
        if score := line.score(result):
            _bar(axes, y, 0.55, score, color, f"{score.value:.2f}x")
        if line.at_least:
            _target(axes, y, line.at_least)
    _legend(figure, {"meets its target": _COLORS[AOFD], "misses it": _MISSED_COLOR}, True)
    return figure


def _bars(panels: Mapping[str, _Rows], names: _Names, title: str) -> Figure:
    figure, all_axes = _row_chart(panels, title)
    height, has_targets = 0.76 / len(names), False
    for axes, rows in zip(all_axes, panels.values(), strict=True):
        for y, (line, result) in enumerate(rows):
            for index, side in enumerate(names):
                if values := result.values(side, line.figure):
                    score = targets.Score(median(values), min(values), max(values))
                    place = y + (index + 0.5 - len(names) / 2) * height
                    _bar(axes, place, height, score, _COLORS[side], number(score.value))
            if limit := line.limit(result):
                _target(axes, y, limit)
                has_targets = True
    _legend(figure, {name: _COLORS[side] for side, name in names.items()}, has_targets)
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


def _curve_panels(curves: Sequence[tuple[str, list[Result]]], names: _Names) -> Figure:
    columns = min(len(curves), 3)
    rows = math.ceil(len(curves) / columns)
    figure = Figure((2 + 3 * columns, 0.6 + 2.9 * rows), layout="constrained")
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
