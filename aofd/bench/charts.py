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

from aofd.bench import metrics
from aofd.bench.metrics import Metric
from aofd.bench.results import AOFD, FRESH, PEER, Case, Result, Run, by_suite, side_names
from aofd.bench.tables import number

_Names = Mapping[str, str]
_Rows = Sequence[tuple[str, Metric, Result]]  # each with its label

_COLORS: Final = {AOFD: "#1f6fb2", PEER: "#a0a4a8", FRESH: "#9cc3e4"}
_WIDTH_INCHES: Final = 9
_LOAD_TITLES: Final = {
    "throughput": "Throughput",
    "one-client": "One client, in each mode of aof-reply-after",
    "features": "After scripts, pub/sub, blocking and streams have been used",
    "security": "With ACL or TLS on",
    "caching": "With eviction or client tracking on",
    "replication": "With one replica",
    "failover": "A group of three",
    "scaling": "Scaling",
    "shards": "Shards behind twemproxy",
    "sweep": "Throughput",
}
# The suites that are drawn as ratios to the peer, and what their first metric is.
_RATIOS: Final = {
    "throughput": "requests a second",
    "commands": "requests a second",
    "large-values": "latency",
    "memory": "memory for an item",
    "queues": "jobs a second",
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
    "full-sync": {"seconds": "_s"},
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
    if suite in _PANELS:
        last = results[-1]
        rows = [(one.label, one, last) for one in metrics.of(last) if last.values(AOFD, one.figure)]
        panels = {
            unit: [row for row in rows if row[1].figure.endswith(ending)]
            for unit, ending in _PANELS[suite].items()
        }
        panels = {unit: panel for unit, panel in panels.items() if panel}
        return _bars(panels, names, last.title) if panels else None
    rows = [(result.title, metrics.of(result)[0], result) for result in results]
    rows = [row for row in rows if row[2].values(AOFD, row[1].figure)]
    if rows and suite in _RATIOS and all(metric.score(result) for _, metric, result in rows):
        return _ratios(rows, names, _RATIOS[suite])
    if not rows or suite not in _LOAD_TITLES:
        return None
    if suite != "throughput" and (curves := _curves([result for _, _, result in rows])):
        return _curve_panels(curves, names)
    return _bars({_RATE: rows}, names, _LOAD_TITLES[suite])


def _row_chart(
    panels: Mapping[str, _Rows], title: str, row_inches: float = 0.45
) -> tuple[Figure, list[Axes]]:
    heights = [len(rows) for rows in panels.values()]
    inches = 0.9 + 0.6 * len(panels) + row_inches * sum(heights)
    figure = Figure((_WIDTH_INCHES, inches), layout="constrained")
    figure.suptitle(title)
    grid = figure.add_gridspec(len(panels), height_ratios=heights)
    for place, (unit, rows) in enumerate(panels.items()):
        axes = figure.add_subplot(grid[place])
        axes.set_yticks(range(len(rows)), [label for label, _, _ in rows])
        axes.set_ylim(len(rows) - 0.5, -0.5)
        axes.set_xlabel(unit)
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.locator_params("x", nbins=6)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, figure.axes


def _bar(axes: Axes, y: float, height: float, score: metrics.Score, color: str, text: str) -> None:
    axes.barh(y, score.value, height, color=color)
    if score.low < score.high:
        axes.hlines(y, score.low, score.high, color="black", linewidth=0.8)
    # In a column of their own, the numbers never run into a whisker.
    axes.text(1.01, y, text, transform=axes.get_yaxis_transform(), va="center", fontsize="small")


def _legend(figure: Figure, colors: Mapping[str, str]) -> None:
    keys: list[Artist] = [Patch(color=color, label=name) for name, color in colors.items()]
    if any(axes.collections for axes in figure.axes):
        keys.append(Line2D([], [], color="black", linewidth=0.8, label="lowest to highest round"))
    if keys:
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)


def _ratios(rows: _Rows, names: _Names, what: str) -> Figure:
    better = "longer" if rows[0][1].higher_is_better else "shorter"
    unit = f"{what}, as a ratio to {names[PEER]}; {better} is better"
    figure, [axes] = _row_chart({unit: rows}, f"aofd against {names[PEER]}", row_inches=0.22)
    axes.axvline(1, color=_COLORS[PEER], linewidth=1, zorder=0)
    for y, (_, metric, result) in enumerate(rows):
        if score := metric.score(result):
            _bar(axes, y, 0.6, score, _COLORS[AOFD], f"{score.value:.2f}x")
    _legend(figure, {})
    return figure


def _bars(panels: Mapping[str, _Rows], names: _Names, title: str) -> Figure:
    figure, all_axes = _row_chart(panels, title)
    height = 0.76 / len(names)
    for axes, rows in zip(all_axes, panels.values(), strict=True):
        for y, (_, metric, result) in enumerate(rows):
            for index, side in enumerate(names):
                if values := result.values(side, metric.figure):
                    score = metrics.Score(median(values), min(values), max(values))
                    place = y + (index + 0.5 - len(names) / 2) * height
                    _bar(axes, place, height, score, _COLORS[side], number(score.value))
    _legend(figure, {name: _COLORS[side] for side, name in names.items()})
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
