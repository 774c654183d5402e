"""What the subcommands that work on files have in common."""

import contextlib
import functools
import json
import sys
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any, Final

import click

from aofd.tools import Progress, ToolError, no_progress
from aofd.tools.check import Contents, Report
from aofd.tools.times import format_time
from loader.verdict import Outcome
from protocol.phrases import counted
from protocol.runtime.disk import describe

# Status 2 is click's, for a wrong option.
EXIT_STATUS: Final = {
    Outcome.SOUND: 0,
    Outcome.TORN: 1,
    Outcome.CORRUPT: 3,
    Outcome.UNREADABLE: 4,
    Outcome.UNSUPPORTED: 5,
}

PATH: Final = click.Path(readable=False, path_type=Path)
json_option: Final = click.option("--json", "as_json", is_flag=True, help="Print one line of JSON.")
dry_run_option: Final = click.option(
    "--dry-run", is_flag=True, help="Say what would be done, and change nothing."
)
to_option: Final = functools.partial(
    click.option, "--to", "folder", type=PATH, metavar="NEWDIR", help="A new or empty folder."
)
quick_option: Final = click.option(
    "--quick", is_flag=True, help="Look for damage in bounded memory, and run no command."
)
databases_option: Final = click.option(
    "--databases", type=click.IntRange(1, 2**31 - 1), metavar="N", help="The server's `databases`."
)


@contextlib.contextmanager
def working(as_json: bool = False, *, show_progress: bool = True) -> Iterator[Progress]:
    """Give a progress bar on a terminal, and turn a failure into a message and a status."""
    try:
        with contextlib.closing(_ProgressBar()) as bar:
            yield bar.update if show_progress and sys.stderr.isatty() else no_progress
    except BrokenPipeError:
        raise  # `| head` has seen enough, and click ends quietly
    except (ToolError, OSError) as error:
        text = str(error)
        if isinstance(error, OSError):
            text = f"{error.filename}: {describe(error)}." if error.filename else describe(error)
        if as_json:
            print_json({"error": text})
        click.echo(text, err=True)
        raise SystemExit(EXIT_STATUS[Outcome.UNREADABLE]) from None


def print_json(fields: dict[str, Any]) -> None:
    click.echo(json.dumps(fields, default=str))


def report_fields(report: Report) -> dict[str, Any]:
    verdict = report.verdict
    return {
        "verdict": "healable" if verdict.outcome is Outcome.TORN else verdict.outcome.value,
        "kind": report.kind,
        "size_bytes": report.size_bytes,
        "filler_bytes": report.filler_bytes,
        "file": verdict.path,
        "offset": verdict.offset,
        "cause": verdict.cause,
        "advice": verdict.advice(),
        "repairable": verdict.can_cut,
        "good": asdict(report.contents),
        "spooled_frames": len(report.spooled),
        "lost": {"bytes": verdict.lost_bytes, "good_frames": verdict.good_frames},
        "warnings": report.warnings,
    }


def describe_contents(contents: Contents) -> str:
    parts = []
    if contents.snapshot_keys:
        parts.append(f"a snapshot of {counted(contents.snapshot_keys, 'key')}")
    if contents.libraries:
        parts.append(counted(contents.libraries, "function library", "function libraries"))
    if contents.commands:
        parts.append(counted(contents.commands, "command"))
    text = ", ".join(parts) or "no data"
    if contents.last_frame:
        text += f", up to frame {contents.last_frame:,}"
    if contents.last_write_ms is not None:
        text += f", last written {format_time(contents.last_write_ms)}"
    return text


def describe_loss(report: Report) -> str:
    verdict = report.verdict
    frames = f", with {counted(verdict.good_frames, 'good frame')}" if verdict.good_frames else ""
    return f"{counted(verdict.lost_bytes, 'byte')}{frames}"


class _ProgressBar:
    """One of click's bars for each task in turn."""

    def __init__(self) -> None:
        self._shown = contextlib.ExitStack()
        self._task = ""
        self._percent = 0

    def update(self, task: str, done_bytes: int, total_bytes: int) -> None:
        percent = min(100 * done_bytes // total_bytes, 100) if total_bytes else 100
        if task != self._task or percent < self._percent:
            self.close()
            bar = click.progressbar(length=100, label=task, file=sys.stderr)
            self._advance = self._shown.enter_context(bar).update
            self._task, self._percent = task, 0
        if percent > self._percent:
            self._advance(percent - self._percent)
            self._percent = percent

    def close(self) -> None:
        self._shown.close()
