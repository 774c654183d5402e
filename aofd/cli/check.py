"""`aofd check`."""

from pathlib import Path

import click

from aofd.cli import offline
from aofd.cli.options import examples
from aofd.tools.check import Report, check
from loader.verdict import Outcome
from protocol.phrases import counted


@click.command(
    "check",
    epilog=examples(
        "aofd check data",
        "aofd check --quick data",
        "aofd check /var/lib/redis/appendonlydir",
        "aofd check --json dump.rdb | jq .verdict",
    ),
)
@click.argument("path", type=offline.PATH)
@offline.quick_option
@offline.databases_option
@offline.json_option
def command(path: Path, quick: bool, databases: int | None, as_json: bool) -> None:
    """Say whether a log, an RDB file or a data folder is sound. Changes nothing.

    It loads the data as a server would, and so takes as much memory, unless it is --quick.

    The exit status is 0 if it is sound, 1 if it has a torn tail that a server heals by itself,
    3 if it is corrupt, 4 if it cannot be read or is another kind of file, and 5 if it is undamaged
    but holds something that aofd does not support.
    """
    with offline.working(as_json) as progress:
        report = check(path, databases, progress, quick=quick)
    if as_json:
        offline.print_json(offline.report_fields(report))
    else:
        click.echo(_describe(report, quick))
    raise SystemExit(offline.EXIT_STATUS[report.verdict.outcome])


def _describe(report: Report, quick: bool) -> str:
    verdict = report.verdict
    is_sound = verdict.outcome is Outcome.SOUND
    lines = [
        f"{report.path} is sound." if is_sound else verdict.describe(),
        *report.warnings,
        f"kind:  {report.kind}, {counted(report.size_bytes, 'byte')}",
    ]
    if is_sound or verdict.can_cut:
        lines.append(f"good:  {offline.describe_contents(report.contents)}")
    if report.filler_bytes:
        lines.append(f"free:  the last {counted(report.filler_bytes, 'byte')}, which are filler")
    if report.spooled:
        lines.append(
            f"spool: the last {counted(len(report.spooled), 'frame')}. A start or `aofd repair` "
            "moves them to the log; until then, keep the two files together."
        )
    if verdict.can_cut:
        lines.append(f"lost:  {offline.describe_loss(report)}")
    if verdict.outcome is Outcome.TORN:
        lines.append("A server heals this when it starts, unless aof-load-truncated is no.")
    if quick and verdict.can_load:
        lines.append("No command was run. Without --quick, the verdict is that of a server.")
    if not is_sound:
        lines.append(verdict.advice())
    return "\n".join(lines)
