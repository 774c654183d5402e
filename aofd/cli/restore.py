"""`aofd restore`."""

import shlex
from pathlib import Path

import click

from aofd.cli import offline
from aofd.cli.options import examples
from aofd.tools.reading import locate
from aofd.tools.restore import Plan, RecoveryPoint, restore
from aofd.tools.times import parse_time
from protocol.runtime.disk import Disk


@click.command(
    "restore",
    epilog=examples(
        "aofd dump data | grep -i flushall    # the line begins with its frame and time",
        "aofd restore data --until-frame 911 --dry-run",
        "aofd restore data --until-frame 911 --to restored",
        "aofd restore data --until '2026-03-01 14:05' --to restored",
    ),
)
@click.argument("path", type=offline.PATH, default=".")
@click.option(
    "--until",
    "time_ms",
    type=parse_time,
    metavar="TIME",
    help="Keep the writes up to this time: ISO 8601, local without a zone, or Unix seconds or ms.",
)
@click.option(
    "--until-frame", "frame", type=click.IntRange(0), metavar="N", help="Keep frames up to N."
)
@offline.to_option(help="A new or empty folder. A dry run needs none.")
@offline.dry_run_option
@offline.json_option
def command(
    path: Path,
    time_ms: int | None,
    frame: int | None,
    folder: Path | None,
    dry_run: bool,
    as_json: bool,
) -> None:
    """Write the data as it was at an earlier moment to a new folder.

    PATH is a log or a data folder, by default the current one. It is only read, so its server may
    run. Logs that `aof-keep-history` has kept beside it are used where a rewrite came in between.

    To put the new folder into service, stop the server, move its whole data folder aside, move the
    new one to that path, and start the server.
    """
    if (time_ms is None) == (frame is None):
        raise click.UsageError("Give either --until or --until-frame.")
    if folder is None and not dry_run:
        raise click.UsageError("Give --to, or --dry-run.")
    with offline.working(as_json) as progress:
        until = RecoveryPoint(frame, time_ms)
        plan = restore(locate(path), until, folder, Disk(), dry_run=dry_run, progress=progress)
    if as_json:
        moments = {"last_kept": plan.last_kept, "first_dropped": plan.first_dropped}
        fields = {name: moment and moment._asdict() for name, moment in moments.items()}
        offline.print_json({"source": plan.source, "to": folder, "dry_run": dry_run} | fields)
    else:
        click.echo(_describe(plan, folder, dry_run))


def _describe(plan: Plan, folder: Path | None, dry_run: bool) -> str:
    lines = [f"{'Would restore' if dry_run else 'Restored'} {plan.source} up to {plan.last_kept}."]
    if plan.first_dropped is not None:
        lines.append(f"The first write that is left out is at {plan.first_dropped}.")
    if dry_run:
        return "\n".join([*lines, "Nothing was changed."])
    restored = shlex.quote(str(folder))
    lines += [
        f"To look at it: aofd serve --dir {restored} --port 7001",
        "To put it into service: stop the server, move its whole data folder aside,",
        f"move {restored} to that path, and start the server.",
    ]
    return "\n".join(lines)
