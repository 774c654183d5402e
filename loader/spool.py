"""Reads the spool beside a log: which of its records go on where the log ends."""

import itertools
from pathlib import Path
from typing import NamedTuple

from loader.source import Source
from protocol import spool
from protocol.messages import Frame
from protocol.phrases import counted


class LogEnd(NamedTuple):
    log_id: int
    number: int  # of its last good frame
    time_ms: int  # of that frame
    is_final: bool = False  # a backup or a restore has ended it here


class Spool(NamedTuple):
    path: Path
    frames: list[Frame]  # that follow the log's end without a gap
    left_out: str = ""  # what else it holds that the log lacks, and why that is never replayed


class NewerSpool(Exception):
    """A later version of aofd wrote it."""


def spool_path(log_path: Path) -> Path:
    return log_path.with_name(log_path.name + spool.SUFFIX)


def spool_bytes(log_path: Path) -> bytes | None:
    try:
        with Source(spool_path(log_path)) as source:
            return source.read(spool.FILE_BYTES)
    except FileNotFoundError:
        return None


def read_spool(log_path: Path, end: LogEnd | None) -> Spool | None:
    """None if there is no spool. `end` is None where there is no log of aofd's own."""
    data = spool_bytes(log_path)
    return None if data is None else parse_spool(spool_path(log_path), data, end)


def parse_spool(path: Path, data: bytes, end: LogEnd | None) -> Spool:
    header = spool.parse_header(data)
    if header is None:
        return Spool(path, [], _without_header(data))
    records = spool.sound_records(data, header.salt)
    if end is None or header.log_id != end.log_id:
        return _spool(path, [], records, header.written_number, "it belongs to another log")
    if header.written_number > end.number:
        return _spool(path, [], records, end.number, "the log has been cut back since")
    if end.is_final:
        return _spool(path, [], records, end.number, "the log is a backup, or was restored")
    last = records.get(end.number)
    if end.number > header.written_number and last is not None and last.time_ms != end.time_ms:
        return _spool(path, [], records, header.written_number, "the log has gone on without it")
    numbers = itertools.takewhile(records.__contains__, itertools.count(end.number + 1))
    frames = [records[number] for number in numbers]
    last_number = end.number + len(frames)
    return _spool(path, frames, records, last_number, f"frame {last_number + 1:,} is missing")


def _spool(
    path: Path, frames: list[Frame], records: dict[int, Frame], kept_number: int, why: str
) -> Spool:
    count = sum(number > kept_number for number in records)
    return Spool(path, frames, f"{counted(count, 'frame')}, as {why}" if count else "")


def _without_header(data: bytes) -> str:
    version, _, rest = data.removeprefix(spool.HEADER_PREFIX).partition(b" ")
    is_newer = len(version) < 9 and version.isdigit() and int(version) > spool.VERSION
    # If the checksum holds for this version, then it is the version's digit that has changed.
    as_this_version = b"%b%d %b" % (spool.HEADER_PREFIX, spool.VERSION, rest[: spool.FIRST_RECORD])
    if is_newer and spool.parse_header(as_this_version) is None:
        raise NewerSpool(f"header: spool version {int(version)}")
    has_records = data[spool.FIRST_RECORD :].strip(b"\0")
    return "records, as its header is damaged" if has_records else ""
