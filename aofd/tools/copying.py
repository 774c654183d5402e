"""Copies that get their name only when they are whole and on the disk."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Final

from aofd.tools import Progress, ToolError
from aofd.tools.check import Report, check
from loader import manifest
from loader.source import Source
from protocol.marks import encode_final_seal, encode_frames
from protocol.messages import Frame
from protocol.runtime.disk import Disk

_CHUNK_BYTES: Final = 4 * 1024 * 1024
_STAGING_NAME: Final = "unfinished"


def copy_file(
    disk: Disk, source: Source, size_bytes: int, target: Path, progress: Progress
) -> None:
    """Copy the first `size_bytes` into a new file, and sync it."""
    with _closing(disk, disk.create(str(target))) as fd:
        for offset in range(0, size_bytes, _CHUNK_BYTES):
            chunk = source.read_at(offset, min(_CHUNK_BYTES, size_bytes - offset))
            disk.write(fd, offset, chunk)
            progress(f"Copying to {target.name}", offset + len(chunk), size_bytes)
        disk.sync(fd)


def cut_file(disk: Disk, path: Path, size_bytes: int, ending: bytes = b"") -> None:
    with _closing(disk, disk.open(str(path))) as fd:
        disk.truncate(fd, size_bytes)
        if ending:
            disk.write(fd, size_bytes, ending)
        disk.sync(fd)


def append_frames(disk: Disk, log: Path, end: int, log_id: int, frames: Sequence[Frame]) -> None:
    """Put a spool's frames into a log at `end`, in place of all that follows."""
    cut_file(disk, log, end, encode_frames(log_id, frames, 0))


def copy_data(
    disk: Disk, path: Path, sizes: Mapping[Path, int], folder: Path, progress: Progress
) -> Path:
    """Copy the start of each part of `path`, and any manifest, to where a server looks for them.

    Returns the copy of `path`.
    """
    if path.suffix == manifest.SUFFIX:
        folder /= path.parent.resolve().name
        disk.make_folder(str(folder))
        sizes = {**sizes, path: path.stat().st_size}
    for part, size_bytes in sizes.items():
        with Source(part) as source:
            copy_file(disk, source, size_bytes, folder / part.name, progress)
    disk.sync_folder(str(folder))
    return folder / path.name


def verify_and_seal(disk: Disk, copy: Path, progress: Progress, *, quick: bool) -> Report:
    """Read a copy back, and end it after its last whole frame, with a mark that calls all synced.

    Without that mark, later damage to the last frames would pass for a crash's, and a spool
    that the copy is put beside could bring back the frames after them.
    """
    report = check(copy, progress=progress, quick=quick)
    verdict = report.verdict
    if not verdict.can_load:
        raise ToolError(f"{verdict.describe()}\nNo copy was kept.")
    seal, number = b"", report.contents.last_frame
    if report.header is not None and number is not None and report.parts == [copy]:
        seal = encode_final_seal(report.header.log_id, number)
    cut_file(disk, verdict.path, verdict.offset, seal)
    return report


def refuse_to_overwrite(folder: Path) -> None:
    if os.path.lexists(folder) and (not folder.is_dir() or any(folder.iterdir())):
        raise ToolError(f"{folder} exists, and is never overwritten. Name a new or empty folder.")


@contextlib.contextmanager
def new_folder(disk: Disk, folder: Path) -> Iterator[Path]:
    """Yield a staging folder. What is in it moves to `folder` at the end, or is removed."""
    refuse_to_overwrite(folder)
    stage = folder / _STAGING_NAME
    missing = [path for path in (stage, *stage.absolute().parents) if not path.exists()]
    with contextlib.ExitStack() as undo:
        for path in reversed(missing):
            disk.make_folder(str(path))
            undo.callback(_remove_folder, disk, path)
            disk.sync_folder(str(path.parent))
        undo.callback(_empty, disk, stage)
        yield stage
        for name in disk.names(str(stage)):
            disk.rename(str(stage / name), str(folder / name))
        undo.pop_all()
    disk.remove_folder(str(stage))
    disk.sync_folder(str(folder))


def _empty(disk: Disk, folder: Path) -> None:
    for path in folder.iterdir():
        if path.is_dir():
            _empty(disk, path)
            disk.remove_folder(str(path))
        else:
            disk.remove(str(path))


def _remove_folder(disk: Disk, folder: Path) -> None:
    with contextlib.suppress(OSError):  # the first error is the one to report
        disk.remove_folder(str(folder))


@contextlib.contextmanager
def _closing(disk: Disk, fd: int) -> Iterator[int]:
    try:
        yield fd
    finally:
        disk.close(fd)
