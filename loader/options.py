"""What a reader accepts, and how it hands on what it reads."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from protocol.rdb import OnSlice


class Options(NamedTuple):
    known_commands: frozenset[bytes] | None = None  # in lower case; None accepts any
    databases: int | None = None
    check_crc: bool = True  # of a dump; a log's preamble is always checked
    batch_bytes: int = 0  # join frames and transactions into events of about this size
    before_read: Callable[[], None] | None = None
    on_slice: OnSlice | None = None  # takes a snapshot's huge strings, as `RdbReader` says
    real_names: Mapping[bytes, bytes] = {}  # of the commands that a Redis log has by other names
