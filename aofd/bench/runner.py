"""Carries out a list of experiments, and says how far it is."""

import os
import sys
import time
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

import click
import psutil

from aofd.bench import BenchError, machine, queues
from aofd.bench.harness import Harness
from aofd.bench.programs import find
from aofd.bench.results import Result, Run, to_json
from aofd.bench.suites import Experiment
from aofd.client import ReplyError
from aofd.managed_server import ServerError
from protocol import compiled
from protocol.version import VERSION


def new_run(harness: Harness, command: str) -> Run:
    return Run(
        command=command,
        date=date.today().isoformat(),
        machine=machine.describe(harness.dir),
        aofd=f"aofd {VERSION} ({'compiled' if compiled.ACTIVE else 'interpreted'})",
        peer=harness.peer.name if harness.peer else "",
        rounds=harness.rounds,
    )


def check_machine(experiments: Sequence[Experiment], folder: Path) -> None:
    """Better now than after twenty minutes."""
    find("redis-benchmark")
    if any(experiment.case.fsync_delay_ms for experiment in experiments):
        find("cc")
    if any(experiment.case.shards for experiment in experiments):
        find("nutcracker")
    for experiment in experiments:
        machine.check_room(experiment.case, folder)
        if experiment.suite == "queues":
            queues.check_installed(experiment.case.command)


def without_missing_libraries(experiments: Sequence[Experiment]) -> Iterator[Experiment]:
    for experiment in experiments:
        try:
            if experiment.suite == "queues":
                queues.check_installed(experiment.case.command)
        except BenchError as error:
            click.echo(f"Warning: left out {experiment.name}, as {error}", err=True)
        else:
            yield experiment


def measure(harness: Harness, experiments: Sequence[Experiment]) -> Iterator[Result]:
    for index, (suite, title, case, method) in enumerate(experiments, 1):
        click.echo(f"[{index}/{len(experiments)}] {suite}: {title}", err=True)
        started_s = time.monotonic()
        try:
            samples = method(harness, case)
        except (BenchError, ServerError, ReplyError, OSError, psutil.Error) as error:
            raise BenchError(f"{suite} ({title}): {error}") from None
        finally:
            show_step("")
        click.echo(f"  took {time.monotonic() - started_s:.0f} s", err=True)
        yield Result(suite, title, case, samples)


def show_step(step: str) -> None:
    """On a terminal, each step replaces the one before."""
    if sys.stderr.isatty():
        click.echo(f"\r\x1b[K  {step}\r", err=True, nl=False)
    elif step:
        click.echo(f"  {step}", err=True)


def save(path: Path, runs: Sequence[Run]) -> None:
    """Replace the file whole, so that Ctrl-C leaves the results so far."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        temporary.write_text(to_json(runs))
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
