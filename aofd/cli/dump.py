"""`aofd dump`."""

import sys
from pathlib import Path

import click

from aofd.cli import offline
from aofd.cli.options import examples
from aofd.tools import Progress
from aofd.tools.export import Export
from aofd.tools.listing import json_text, text_lines
from aofd.tools.reading import locate, read_events
from loader.reader import Options, Reader
from loader.verdict import Outcome, Verdict


@click.command(
    "dump",
    epilog=examples(
        "aofd dump data | grep -i flushall",
        "aofd dump --format json dump.rdb | jq -r 'select(.type == \"key\").key'",
        "aofd dump --format resp data | redis-cli -p 6379 --pipe",
    ),
)
@click.argument("path", type=offline.PATH)
@click.option(
    "--format",
    "form",
    type=click.Choice(["text", "json", "resp"]),
    default="text",
    show_default=True,
)
@offline.databases_option
def command(path: Path, form: str, databases: int | None) -> None:
    """Print what a log, an RDB file or a data folder holds. Changes nothing.

    `text` and `json` list the file up to any damage, with each command's frame and time. `resp`
    gives the resulting data as commands that Redis 6.2 and later take, and nothing for a file that
    aofd cannot load. The exit status is 3 for a corrupt file, and 5 for an unsupported one.
    """
    with offline.working(show_progress=not sys.stdout.isatty()) as progress:
        if form == "resp":
            verdict, warnings = _export(locate(path), databases, progress)
        else:
            reader = Reader(locate(path), Options(databases=databases))
            events = read_events(reader, progress)
            lines = (f"{line}\n" for line in text_lines(events))
            sys.stdout.writelines(lines if form == "text" else json_text(events))
            verdict, warnings = reader.verdict, reader.warnings
        sys.stdout.flush()
    if verdict.outcome is not Outcome.SOUND:
        warnings.append(verdict.describe())
    for warning in warnings:
        click.echo(warning, err=True)
    if verdict.outcome is Outcome.UNSUPPORTED:
        click.echo(verdict.advice(), err=True)
    if not verdict.can_load:
        raise SystemExit(offline.EXIT_STATUS[verdict.outcome])


def _export(path: Path, databases: int | None, progress: Progress) -> tuple[Verdict, list[str]]:
    export = Export(path, databases, progress)
    sys.stdout.buffer.writelines(export)
    report = export.report
    if export.libraries:
        report.warnings.append("The data has functions. Redis 6.2 refuses their FUNCTION LOAD.")
    return report.verdict, report.warnings
