"""What reading a file yields, in the file's order. Only what is known to be whole is yielded.

An RDB snapshot is the exception: its checksum stands at its end, so its records count only once
the verdict is in.
"""

from collections.abc import Generator
from pathlib import Path
from typing import NamedTuple, TypeVar

from protocol.marks import Header
from protocol.rdb import Aux, Batch, Library


class FileStarted(NamedTuple):
    """The commands of each file begin in database 0."""

    path: Path


class Commands(NamedTuple):
    """A frame, an unmarked transaction or a chunk of a snapshot; or several, if batched."""

    offset: int  # in the file, of the mark if there is one
    end: int
    number: int | None  # of the last frame; None for unmarked commands and in a snapshot
    time_ms: int | None  # from the last mark, header or `#TS:` line; None if there was none
    body: bytes  # RESP, without marks and comments
    command_count: int
    in_snapshot: bool = False


Event = FileStarted | Aux | Library | Batch | Header | Commands

_Result = TypeVar("_Result")
Events = Generator[Event, None, _Result]
