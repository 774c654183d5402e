"""Gives the verdict of a starting server on a log, a dump or a folder."""

import contextlib
import gc
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from aofd.tools import Progress, ToolError, no_progress
from aofd.tools.reading import has_manifest, locate, read_events, refuse_ambiguous_folder
from coordinator.commands import register_all
from coordinator.execution.registry import TABLE
from coordinator.lifecycle.dataset import Dataset
from loader.batching import BATCH_BYTES, Batcher
from loader.events import Commands, Event, FileStarted
from loader.reader import Options, Reader
from loader.spool import Spool
from loader.verdict import Finding, Verdict
from protocol.marks import Header
from protocol.messages import Frame
from protocol.rdb import Batch, Library
from protocol.settings import Settings

# Tried in turn where the server's `databases` is not given. Each database takes some memory.
_DATABASE_COUNTS: Final = (Settings().databases, 1024, 65536)


@dataclass
class Contents:
    """What stands before the finding."""

    snapshot_keys: int = 0
    libraries: int = 0
    commands: int = 0
    frames: int = 0
    last_frame: int | None = None
    last_write_ms: int | None = None

    def add(self, event: Event) -> None:
        if isinstance(event, Commands):
            self.commands += event.command_count
            self.last_write_ms = event.time_ms
            if event.number is not None:
                self.frames += event.number - (self.last_frame or 0)
                self.last_frame = event.number
        elif isinstance(event, Batch):
            self.snapshot_keys += event.key_count
        elif isinstance(event, Library):
            self.libraries += 1
        elif isinstance(event, Header):
            self.last_frame = event.base_number


@dataclass
class Report:
    path: Path  # a file, or a manifest
    parts: list[Path]  # the files that hold the data, in their order
    kind: str
    size_bytes: int
    filler_bytes: int  # of those, at the end of a log
    verdict: Verdict
    contents: Contents
    warnings: list[str]
    header: Header | None  # of the last file that was read
    dataset: Dataset | None  # what the replay left, if there was one
    spool: Spool | None  # beside a log that loads

    @property
    def spooled(self) -> list[Frame]:
        """The frames at the end of `contents` that only the spool has."""
        return self.spool.frames if self.spool else []

    def good_sizes(self) -> dict[Path, int]:
        """How much of each part stands before the first bad byte."""
        return sizes_up_to(self.parts, self.verdict.path, self.verdict.offset)


def check(
    path: Path,
    databases: int | None = None,
    progress: Progress = no_progress,
    *,
    quick: bool = False,
) -> Report:
    """`quick` runs no command and keeps no key, and so takes bounded memory."""
    register_all()
    located = locate(path)
    for count in (databases,) if quick or databases else _DATABASE_COUNTS:
        reader = Reader(located, Options(TABLE.replayable_names(), count, batch_bytes=BATCH_BYTES))
        report = _scan(reader, progress) if quick or not count else _replay(reader, count, progress)
        if report.verdict.finding is not Finding.UNKNOWN_DATABASE:
            break
    if report.verdict.can_load:
        if not databases and count and count > _DATABASE_COUNTS[0]:
            report.warnings.append(
                f"A server needs `databases` above {_DATABASE_COUNTS[0]} for it."
            )
        if located != path:
            refuse_ambiguous_folder(path, reader)
    return report


def sizes_up_to(parts: list[Path], last: Path, offset: int) -> dict[Path, int]:
    """The size of each part, if the data were to end at `offset` of `last`."""
    index = parts.index(last)
    whole = {part: part.stat().st_size for part in parts[:index]}
    return whole | {last: offset} | dict.fromkeys(parts[index + 1 :], 0)


def _scan(reader: Reader, progress: Progress) -> Report:
    contents = _count(read_events(reader, progress))
    return _report(reader, reader.verdict, contents, None)


def _replay(reader: Reader, databases: int, progress: Progress) -> Report:
    settings = Settings()
    settings.databases = databases
    dataset, contents = Dataset(settings), Contents()
    batcher = Batcher(reader, drop_expired=_is_dump(reader) and not has_manifest(reader))
    with _holding_data():
        for event in read_events(reader, progress):
            for message in batcher.messages_for(event):
                if (failure := dataset.apply(message)) is not None:
                    if isinstance(event, Commands):  # whose batch ran only in part
                        contents = _count(_events_before(Reader(reader.path), failure))
                    return _report(reader, failure, contents, None)
            contents.add(event)
    return _report(reader, reader.verdict, contents, dataset if reader.verdict.can_load else None)


@contextlib.contextmanager
def _holding_data() -> Iterator[None]:
    was_collecting = gc.isenabled()
    gc.disable()  # The cycle collector would walk every value, again and again.
    try:
        yield
    except MemoryError:
        raise ToolError(
            "The data does not fit in memory. To look for damage alone: aofd check --quick"
        ) from None
    finally:
        if was_collecting:
            gc.enable()


def _events_before(reader: Reader, failure: Verdict) -> Iterator[Event]:
    is_its_file = False
    for event in reader:
        if isinstance(event, FileStarted):
            is_its_file = event.path == failure.path
        elif isinstance(event, Commands) and is_its_file and event.end > failure.offset:
            return
        yield event


def _count(events: Iterable[Event]) -> Contents:
    contents = Contents()
    for event in events:
        contents.add(event)
    return contents


def _report(
    reader: Reader, verdict: Verdict, contents: Contents, dataset: Dataset | None
) -> Report:
    header = reader.file.header if reader.file else None
    parts, kind = [part.path for part in reader.parts], _kind(reader, header)
    size_bytes, warnings, spool = reader.total_bytes, reader.warnings, reader.spool
    filler_bytes = reader.file.filler_bytes if reader.file else 0
    if spool is not None and spool.left_out:
        warnings.append(
            f"A start leaves out, and sets aside, {spool.path.name}'s {spool.left_out}."
        )
    return Report(
        reader.path,
        parts,
        kind,
        size_bytes,
        filler_bytes,
        verdict,
        contents,
        warnings,
        header,
        dataset,
        spool,
    )


def _is_dump(reader: Reader) -> bool:
    return bool(reader.parts) and reader.parts[0].is_dump


def _kind(reader: Reader, header: Header | None) -> str:
    if has_manifest(reader) or not reader.parts:
        return "Redis log folder"
    if _is_dump(reader):
        return "RDB file"
    return "log without marks" if header is None else "aofd log"
