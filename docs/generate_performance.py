"""Puts saved benchmark results into `performance.md`, and draws its charts anew.

    python -m docs.generate_performance build/bench/*.json

Each suite has its place between two comments. A suite that was not measured keeps its figures.
"""

import re
import shutil
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Final

from aofd.bench import BenchError, results, tables
from aofd.bench.results import Run

PAGE: Final = Path(__file__).with_name("performance.md")
_WITHOUT_TABLES: Final = ("scaling", "sweep")


def fill(page: str, runs: Sequence[Run]) -> str:
    for suite, measured in results.by_suite(runs).items():
        start, end = f"<!-- {suite} -->\n", f"<!-- /{suite} -->"
        if suite in _WITHOUT_TABLES:
            continue
        if start not in page or end not in page:
            raise BenchError(f"{PAGE} has no place for the suite {suite}")
        blocks = []
        for table in tables.of_suite(measured, results.side_names(runs, measured), False):
            # Padded cells would make each new figure change every line.
            rows = re.sub("-{4,}", "---", re.sub(" +", " ", tables.lay_out(table, markdown=True)))
            blocks += [f"**{table.caption[0].upper()}{table.caption[1:]}**", rows]
        own_runs = [run for run in runs if suite in results.by_suite([run])]
        commands = [replace(run, command=_without_paths(run.command)) for run in own_runs]
        blocks.append(tables.setups(commands, markdown=True))
        body = "\n\n".join(blocks)
        page = f"{page[: page.index(start)]}{start}\n{body}\n\n{page[page.index(end) :]}"
    return page


def _without_paths(command: str) -> str:
    return re.sub(r" --(save|charts|dir)[ =]\S+", "", command)


def main(paths: Sequence[Path]) -> None:
    from aofd.bench import charts

    runs = results.load(paths)
    page = fill(PAGE.read_text(), runs)
    PAGE.write_text(page)
    with tempfile.TemporaryDirectory() as folder:
        for chart in charts.draw(runs, Path(folder)):
            if f"(charts/{chart.name})" in page:
                shutil.copy(chart, PAGE.with_name("charts"))


if __name__ == "__main__":
    try:
        main([Path(argument) for argument in sys.argv[1:]])
    except (BenchError, OSError) as error:
        sys.exit(str(error))
