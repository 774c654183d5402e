"""Reads a log, a dump or a Redis folder to its end, as a starting server would."""

from dataclasses import dataclass
from pathlib import Path
from typing import Final

from aofd.tools import Progress, no_progress
from aofd.tools.reading import has_manifest, read_events
from coordinator.commands import register_all
from coordinator.execution.registry import TABLE
from loader.events import Commands
from loader.reader import Options, Reader
from loader.verdict import Verdict
from protocol.marks import Header
from protocol.rdb import Batch, Library

_BATCH_BYTES: Final = 256 * 1024


@dataclass
class Contents:
    """What stands before the first bad byte."""

    snapshot_keys: int = 0
    libraries: int = 0
    commands: int = 0
    frames: int = 0
    last_frame: int | None = None
    last_write_ms: int | None = None


@dataclass
class Report:
    path: Path  # a file, or a manifest
    parts: list[Path]  # the files that hold the data, in their order
    kind: str
    size_bytes: int
    verdict: Verdict
    contents: Contents
    warnings: list[str]
    header: Header | None  # of the last file that was read

    def good_sizes(self) -> dict[Path, int]:
        """How much of each part stands before the first bad byte."""
        return sizes_up_to(self.parts, self.verdict.path, self.verdict.offset)


def check(path: Path, databases: int | None = None, progress: Progress = no_progress) -> Report:
    register_all()
    reader = Reader(path, Options(TABLE.replayable_names(), databases, batch_bytes=_BATCH_BYTES))
    contents, base_number = Contents(), 0
    for event in read_events(reader, progress):
        if isinstance(event, Commands):
            contents.commands += event.command_count
            contents.last_write_ms = event.time_ms
            if event.number is not None:
                contents.last_frame, contents.frames = event.number, event.number - base_number
        elif isinstance(event, Batch):
            contents.snapshot_keys += len(event.records)
        elif isinstance(event, Library):
            contents.libraries += 1
        elif isinstance(event, Header):
            contents.last_frame = base_number = event.base_number
    header = reader.file.header if reader.file else None
    parts = [part.path for part in reader.parts]
    return Report(
        reader.path,
        parts,
        _kind(reader, header),
        reader.total_bytes,
        reader.verdict,
        contents,
        reader.warnings,
        header,
    )


def sizes_up_to(parts: list[Path], last: Path, offset: int) -> dict[Path, int]:
    """The size of each part, if the data were to end at `offset` of `last`."""
    index = parts.index(last)
    whole = {part: part.stat().st_size for part in parts[:index]}
    return whole | {last: offset} | dict.fromkeys(parts[index + 1 :], 0)


def _kind(reader: Reader, header: Header | None) -> str:
    if has_manifest(reader) or not reader.parts:
        return "Redis log folder"
    if reader.parts[0].is_dump:
        return "RDB file"
    return "log without marks" if header is None else "aofd log"
