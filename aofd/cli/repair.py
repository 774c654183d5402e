"""`aofd repair`."""

import shlex
from pathlib import Path

import click

from aofd.cli import offline
from aofd.cli.options import examples
from aofd.tools.reading import locate
from aofd.tools.repair import Repair, repair
from protocol.phrases import counted
from protocol.runtime.disk import Disk


@click.command(
    "repair", epilog=examples("aofd repair --dry-run data", "aofd repair data/appendonly.aof")
)
@click.argument("path", type=offline.PATH)
@offline.dry_run_option
@offline.quick_option
@offline.databases_option
@offline.json_option
def command(path: Path, dry_run: bool, quick: bool, databases: int | None, as_json: bool) -> None:
    """Cut a damaged log back to its last good frame, after keeping a copy.

    All that follows the damage is dropped, good frames too: they may build on what was lost.
    After a crash it also cuts filler off and moves the spool into the log, so Redis can open it.
    A log that a server is using is refused, and so is an undamaged one that aofd does not support.
    """
    with offline.working(as_json) as progress:
        result = repair(
            locate(path),
            Disk(),
            dry_run=dry_run,
            quick=quick,
            databases=databases,
            progress=progress,
        )
    if as_json:
        cuts = [{"file": part, "size_bytes": size} for part, size in result.cuts.items()]
        done = {"dry_run": dry_run, "cuts": cuts, "copies": result.copies}
        offline.print_json(offline.report_fields(result.found) | done)
    else:
        click.echo(_describe(result, dry_run))


def _describe(result: Repair, dry_run: bool) -> str:
    found = result.found
    if not (result.cuts or result.spool):
        return f"{found.path} is sound. Nothing was changed."
    kept, dropped = ("Would keep", "Would drop") if dry_run else ("Kept", "Dropped")
    lines = [found.verdict.describe(), f"{kept}: {offline.describe_contents(found.contents)}."]
    if found.spooled:
        moved = "Would move" if dry_run else "Moved"
        lines.append(f"{moved} {counted(len(found.spooled), 'frame')} from the spool to the log.")
    if result.cuts and not found.verdict.lost_bytes:
        lines.append(f"{dropped}: {counted(found.filler_bytes, 'byte')} of filler, and no data.")
    elif result.cuts:
        names = ", ".join(part.name for part in result.cuts)
        lines.append(f"{dropped}: {offline.describe_loss(found)}, from {names}.")
    if result.spool and (found.spool is None or found.spool.left_out):
        lines.append(f"{dropped}: the rest of the spool, which stays as {result.spool}.unused")
    lines += [f"The file as it was: {copy}" for copy in result.copies]
    if dry_run:
        lines.append(f"Nothing was changed. To do it: aofd repair {shlex.quote(str(found.path))}")
    return "\n".join(lines)
