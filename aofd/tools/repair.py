"""Cuts a log to its last good frame: copy, cut, sync. Filler goes, and a spool joins the log."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Final

from aofd.tools import Progress, ToolError, no_progress
from aofd.tools.check import Report, check
from aofd.tools.copying import append_frames, copy_file, cut_file
from aofd.tools.in_use import hold_server_locks, refuse_if_written_to
from aofd.tools.reading import owning_manifest
from loader import manifest
from loader.source import Source
from loader.spool import spool_path
from protocol.runtime import layout
from protocol.runtime.disk import Disk, describe, free_path
from protocol.runtime.spool_files import retire

COPY_SUFFIX: Final = ".before-repair"


@dataclass
class Repair:
    found: Report
    cuts: dict[Path, int] = field(default_factory=dict)  # each file that shrinks, and its new size
    copies: list[Path] = field(default_factory=list)
    spool: Path | None = None  # that is no longer there afterwards


def repair(
    path: Path,
    disk: Disk,
    *,
    dry_run: bool = False,
    quick: bool = False,
    databases: int | None = None,
    progress: Progress = no_progress,
) -> Repair:
    path = owning_manifest(path)
    with hold_server_locks(_data_folder(path)):
        result = Repair(check(path, databases, progress, quick=quick))
        verdict, parts = result.found.verdict, result.found.parts
        refuse_if_written_to(parts)
        if not (verdict.can_load or verdict.can_cut):
            raise ToolError(verdict.refusal())
        sizes = result.found.good_sizes()
        result.cuts = {part: size for part, size in sizes.items() if size < part.stat().st_size}
        if result.found.header is not None and os.path.lexists(spool_path(verdict.path)):
            result.spool = spool_path(verdict.path)
        if not dry_run and (result.cuts or result.spool):
            if verdict.lost_bytes:  # or else only filler goes
                result.copies = [_keep_copy(disk, part, progress) for part in result.cuts]
            # The copies took time, and a folder that was never served has no locks to hold.
            refuse_if_written_to(parts)
            if sum(part.stat().st_size for part in parts) != result.found.size_bytes:
                raise ToolError(f"{path} changed while it was read. It was not cut.")
            _apply(disk, result)
    return result


def _apply(disk: Disk, result: Repair) -> None:
    found = result.found
    stamp = layout.failover_stamp(str(found.path.parent))
    if os.path.exists(stamp):
        disk.remove(stamp)
        disk.sync_folder(os.path.dirname(stamp))
    if result.spool and found.spool is None:
        # Before the cut, or a crash between the two could let its frames fit the shorter log.
        retire(disk, str(result.spool), "records, as they follow the damage in the log")
    # The damaged file comes last: cut first, it would let later files load across the hole.
    for part, size_bytes in reversed(result.cuts.items()):
        cut_file(disk, part, size_bytes)
    if found.spool is not None and found.header is not None:
        append_frames(disk, found.path, found.verdict.offset, found.header.log_id, found.spooled)
        retire(disk, str(found.spool.path), found.spool.left_out)


def _data_folder(path: Path) -> Path:
    folder = Path(os.path.realpath(path if path.is_dir() else path.parent))
    return folder.parent if path.is_dir() or path.suffix == manifest.SUFFIX else folder


def _keep_copy(disk: Disk, path: Path, progress: Progress) -> Path:
    copy = free_path(disk, f"{path}{COPY_SUFFIX}")
    unfinished = f"{copy}.unfinished"
    disk.remove(unfinished)
    try:
        with Source(path) as source:
            copy_file(disk, source, source.size_bytes, Path(unfinished), progress)
        disk.rename(unfinished, copy)
        disk.sync_folder(str(path.parent))
    except OSError as error:
        raise ToolError(
            f"Cannot keep a copy of {path} beside it: {describe(error)}. It was not cut."
        ) from None
    finally:
        disk.remove(unfinished)
    return Path(copy)
