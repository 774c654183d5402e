"""Copies a log up to a moment in its past, from the replaced logs if a rewrite came since."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Final, NamedTuple

from aofd.tools import Progress, ToolError, no_progress
from aofd.tools.check import sizes_up_to
from aofd.tools.copying import (
    append_frames,
    copy_data,
    new_folder,
    refuse_to_overwrite,
    verify_and_seal,
)
from aofd.tools.reading import owning_manifest, read_events
from aofd.tools.times import format_time
from loader.events import Commands, FileStarted
from loader.reader import Reader
from loader.verdict import Outcome
from protocol.marks import Header
from protocol.messages import Frame
from protocol.rdb import Aux
from protocol.runtime.disk import Disk
from writer.install import HISTORY

_HISTORY: Final = re.compile(rf"(.+){re.escape(HISTORY)}\d{{20}}")


class RecoveryPoint(NamedTuple):
    """A point in a log's history, by frame number, by time or by both."""

    frame: int | None = None
    time_ms: int | None = None

    def is_after(self, other: "RecoveryPoint") -> bool | None:
        """None if the two have neither a frame nor a time in common."""
        for mine, theirs in zip(self, other, strict=True):
            if mine is not None and theirs is not None:
                return mine > theirs
        return None

    def __str__(self) -> str:
        time = "" if self.time_ms is None else format_time(self.time_ms)
        if self.frame is None:
            return time
        return f"frame {self.frame:,}" + (f" ({time})" if time else "")


class Plan(NamedTuple):
    source: Path
    sizes: dict[Path, int]  # how much of each of its parts is kept
    last_kept: RecoveryPoint
    first_dropped: RecoveryPoint | None
    is_own_log: bool
    log_id: int
    spooled: list[Frame]  # what is kept of its spool


def restore(
    path: Path,
    until: RecoveryPoint,
    folder: Path | None,
    disk: Disk,
    *,
    dry_run: bool = False,
    progress: Progress = no_progress,
) -> Plan:
    if folder is not None:
        refuse_to_overwrite(folder)
    logs = [owning_manifest(path), *_replaced_logs(path)]
    inodes = {log: disk.inode(str(log)) for log in logs}
    plan = _plan(logs, until, progress)
    if dry_run or folder is None:
        return plan
    with new_folder(disk, folder) as stage:
        copy = copy_data(disk, plan.source, plan.sizes, stage, progress)
        if plan.source.is_file() and disk.inode(str(plan.source)) != inodes[plan.source]:
            raise ToolError(f"A rewrite replaced {plan.source} while it was read. Try again.")
        if plan.spooled:
            append_frames(disk, copy, plan.sizes[plan.source], plan.log_id, plan.spooled)
        # What aofd logged it has run before, so only another server's commands are tried.
        verify_and_seal(disk, copy, progress, quick=plan.is_own_log)
        if replaced := _HISTORY.fullmatch(copy.name):
            disk.rename(str(copy), str(stage / replaced[1]))
    return plan


def _replaced_logs(log: Path) -> list[Path]:
    """What `aof-keep-history` has kept of `log`, newest first."""
    found = filter(None, (_HISTORY.fullmatch(path.name) for path in log.parent.glob("*")))
    return sorted((log.parent / name[0] for name in found if name[1] == log.name), reverse=True)


@dataclass
class _LogScan:
    """What reading one log up to the wanted moment has found."""

    reader: Reader
    begins: RecoveryPoint | None = None  # the earliest moment that this log can give
    last: RecoveryPoint | None = None  # the latest that is not after the wanted one
    next: RecoveryPoint | None = None  # the first that is after it
    end: tuple[Path, int] | None = None  # the place between those two
    is_uncertain: bool = False  # commands without a time or a number follow `last`


def _scan_log(log: Path, until: RecoveryPoint, progress: Progress) -> _LogScan:
    scan, part = _LogScan(Reader(log)), log
    for event in read_events(scan.reader, progress):
        if isinstance(event, FileStarted):
            part = event.path
        elif isinstance(event, Header):
            scan.begins = RecoveryPoint(event.base_number, event.time_ms)
        elif isinstance(event, Aux) and event.name == b"ctime" and event.value[:18].isdigit():
            scan.begins = RecoveryPoint(None, int(event.value[:18]) * 1000)
        elif isinstance(event, Commands) and not event.in_snapshot:
            is_kept = _advance(scan, RecoveryPoint(event.number, event.time_ms), until)
            if not is_kept:
                scan.end = part, event.offset
                break
    if scan.last is None and scan.begins is not None and scan.begins.is_after(until) is False:
        scan.last = scan.begins
    return scan


def _advance(scan: _LogScan, moment: RecoveryPoint, until: RecoveryPoint) -> bool:
    """Take in one frame or transaction, and say whether it is kept."""
    is_after = moment.is_after(until)
    if is_after is None:
        scan.is_uncertain = True
        return True
    scan.begins = scan.begins or moment
    if is_after or scan.begins.is_after(until):
        scan.next = moment
        return False
    scan.last, scan.is_uncertain = moment, False
    return True


def _plan(logs: list[Path], until: RecoveryPoint, progress: Progress) -> Plan:
    """From the newest log that reaches back to `until`."""
    newer: _LogScan | None = None
    damage = None
    for log in logs:
        scan = _scan_log(log, until, progress)
        if scan.end is None and not scan.reader.verdict.can_load:
            damage = damage or scan.reader.verdict
        # Where damage hides a part of the past, only reaching the moment shows that it is here.
        if scan.last is not None and (scan.end or not damage or _ends_at(scan, until)):
            return _plan_from(scan, scan.last, newer, until)
        newer = scan
    if damage is not None:
        raise ToolError(f"{until} cannot be reached: {damage.refusal()}")
    if newer is None or newer.begins is None or newer.begins.is_after(until) is None:
        raise _not_locatable(logs[0], until)
    raise ToolError(
        f"{until} is before the log begins, at {newer.begins}. Nothing was changed. A rewrite "
        "forgets the past, unless aof-keep-history keeps the replaced logs."
    )


def _ends_at(scan: _LogScan, until: RecoveryPoint) -> bool:
    verdict = scan.reader.verdict
    is_whole = verdict.outcome is Outcome.SOUND or verdict.can_cut
    return is_whole and scan.last is not None and scan.last.frame == until.frame is not None


def _plan_from(
    scan: _LogScan, last: RecoveryPoint, newer: _LogScan | None, until: RecoveryPoint
) -> Plan:
    reader, end = scan.reader, scan.end
    if scan.is_uncertain:
        raise _not_locatable(reader.path, until)
    if end is None:
        # A replaced log that ends where the next begins also covers the quiet time between them.
        follows = newer.begins if newer else None
        is_joined = follows is not None and follows.frame == last.frame and until.frame is None
        if until.is_after(last) and not is_joined:
            gap = f", and the next log begins at {follows}" if follows else ""
            raise ToolError(
                f"{until} is after the last write in {reader.path.name}, at {last}{gap}. "
                "Nothing was changed."
            )
        end = reader.verdict.path, reader.verdict.offset
    sizes = sizes_up_to([part.path for part in reader.parts], *end)
    log_id = reader.file.header.log_id if reader.file and reader.file.header else 0
    frames = reader.spool.frames if reader.spool else []
    spooled = [frame for frame in frames if frame.number <= (last.frame or 0)]
    return Plan(reader.path, sizes, last, scan.next, reader.is_own_log, log_id, spooled)


def _not_locatable(log: Path, until: RecoveryPoint) -> ToolError:
    if until.frame is not None:
        return ToolError(f"{log.name} has no {until}: only aofd numbers its frames. Use --until.")
    return ToolError(
        f"{log.name} does not say which of its commands came before {until}. Nothing was changed. "
        "Redis writes times only with aof-timestamp-enabled yes."
    )
