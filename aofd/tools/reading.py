"""From the path that a user gave to the loader's events."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Final

from aofd.tools import Progress, ToolError
from loader import manifest
from loader.events import Event, FileStarted
from loader.folder import Folder
from loader.main import refuse_newer_dump
from loader.reader import Options, Reader
from loader.source import Source
from loader.verdict import Finding, Outcome, Refused
from protocol.marks import HEADER_PREFIX
from protocol.rdb import MAGICS
from protocol.settings import Settings
from protocol.words import quote

_SIGNATURES: Final = (*MAGICS, HEADER_PREFIX, b"#TS:", b"*", bytes(8))


def locate(path: Path) -> Path:
    """`path` itself, or for a data folder what a server with the default names would load."""
    if not path.is_dir() or any(path.glob(f"*{manifest.SUFFIX}")):
        return path
    settings = _default_settings(path)
    with _refusals_as_errors():
        reader = Folder(settings, Options()).choose().reader
    if reader is not None:
        return reader.path
    if (empty_log := path / settings.appendfilename).exists():
        return empty_log
    raise ToolError(
        f"{path} holds no {settings.appendfilename}, {settings.appenddirname}/ or "
        f"{settings.dbfilename}. If the file has another name, give its path."
    )


def refuse_ambiguous_folder(data_folder: Path, reader: Reader) -> None:
    """As a server does once `reader` has read the log: a dump beside it may be newer."""
    with _refusals_as_errors():
        folder = Folder(_default_settings(data_folder), Options())
        if (choice := folder.choose()).reader is not None:
            refuse_newer_dump(folder, choice._replace(reader=reader))


def owning_manifest(path: Path) -> Path:
    """The manifest that lists `path`, or else `path`. One part by itself is not the data."""
    for candidate in sorted(path.parent.glob(f"*{manifest.SUFFIX}")):
        is_listed = any(part.path == path for part in Reader(candidate).parts)
        if is_listed and not candidate.name.startswith("temp-"):
            return candidate
    return path


def has_manifest(reader: Reader) -> bool:
    return reader.path.suffix == manifest.SUFFIX


def read_events(reader: Reader, progress: Progress) -> Iterator[Event]:
    """Raises ToolError for a file that cannot be read, or that is of another kind."""
    task, total_bytes, has_data = f"Reading {reader.path.name}", reader.total_bytes, False
    for event in reader:
        has_data = has_data or not isinstance(event, FileStarted)
        progress(task, reader.read_bytes, total_bytes)
        yield event
    progress(task, total_bytes, total_bytes)
    verdict = reader.verdict
    if verdict.outcome is Outcome.UNREADABLE:
        raise ToolError(f"{verdict.path} cannot be read: {verdict.cause}.")
    if not (has_data or has_manifest(reader) or verdict.finding is Finding.MARK_WITHOUT_HEADER):
        _refuse_another_kind(verdict.path)


def _default_settings(data_folder: Path) -> Settings:
    settings = Settings()
    settings.dir = str(data_folder)
    return settings


@contextlib.contextmanager
def _refusals_as_errors() -> Iterator[None]:
    try:
        yield
    except Refused as refusal:
        raise ToolError(str(refusal)) from None


def _refuse_another_kind(path: Path) -> None:
    with Source(path) as source:
        start = source.read(16)
    if not any(start[: len(known)] == known[: len(start)] for known in _SIGNATURES):
        raise ToolError(
            f"{quote(os.fsencode(path.name))} is neither a log nor an RDB file, or its start is "
            f"damaged: it begins with {quote(start)}."
        )
