# cython: annotation_typing=False
"""The comment lines that make a Redis log checkable: the header, and a mark before each frame.

`docs/format.md` describes them.
"""

import os
import re
from collections.abc import Iterable
from typing import Final, NamedTuple
from zlib import crc32

FORMAT_VERSION: Final = 1
HEADER_PREFIX: Final = b"#AOFD:"
MARK_PREFIX: Final = b"#F:"
SNAPSHOT_PREFIX: Final = b"#S:"
MAX_LINE_BYTES: Final = 256
CHECKSUM_BYTES: Final = len(b"00000000\r\n")  # how every one of these lines ends
NO_FILE: Final = "-"  # in place of a fingerprint

_HEADER: Final = re.compile(
    rb"(#AOFD:%d ([0-9a-f]{16}) (\d{1,18}) (\d{1,18}) (none|rdb|commands) ([!-~]{1,64}) )"
    rb"([0-9a-f]{8})\r\n" % FORMAT_VERSION
)
_MARK: Final = re.compile(rb"#F:(\d{1,18}) (\d{1,18}) (\d{1,18}) (\d{1,18}) ([0-9a-f]{8})\r\n")
_SNAPSHOT_MARK: Final = re.compile(rb"#S:(\d{1,18}) (\d{1,18}) ([0-9a-f]{8})\r\n")


class Header(NamedTuple):
    log_id: int  # 64 random bits that salt every checksum in the file
    base_number: int  # the snapshot holds every frame up to this one
    time_ms: int
    snapshot: str = "none"  # or "rdb", before the header; or "commands", after it
    imported: str = NO_FILE  # as `Imported` spells it


class Imported(NamedTuple):
    """Fingerprints of the files of Redis that were there, and older, when a log was begun."""

    folder: str
    dump: str | None  # None from aofd 0.1, which wrote one fingerprint, of either

    def __str__(self) -> str:
        return f"{self.folder}:{self.dump}"

    @classmethod
    def parse(cls, text: str) -> "Imported":
        folder, colon, dump = text.partition(":")
        return cls(cls.fingerprint(folder), dump if colon else None)

    @staticmethod
    def fingerprint(hex_digest: str) -> str:
        return hex_digest[:24]  # Two must fit the header's field.


class Mark(NamedTuple):
    number: int
    time_ms: int
    body_bytes: int  # 0 in a seal, which repeats the last number and only vouches
    synced: int
    checksum: int
    line_bytes: int


class SnapshotMark(NamedTuple):
    """Stands before each chunk of a snapshot that is made of commands."""

    chunk: int
    body_bytes: int  # 0 closes the snapshot
    checksum: int
    line_bytes: int


class LogPosition(NamedTuple):
    """A boundary in a log: the last frame before it, and its offset."""

    number: int
    offset: int


def new_log_id() -> int:
    return int.from_bytes(os.urandom(8))


def encode_header(header: Header) -> bytes:
    text = HEADER_PREFIX + b"%d %016x %d %d %b %b " % (
        FORMAT_VERSION,
        header.log_id,
        header.base_number,
        header.time_ms,
        header.snapshot.encode(),
        header.imported.encode(),
    )
    return b"%b%08x\r\n" % (text, crc32(text))


def parse_header(data: bytes, start: int = 0) -> Header | None:
    """The header that begins at `start`, if one of this version does and its checksum holds."""
    found = _HEADER.match(data, start)
    if found is None:
        return None
    text, log_id, base_number, time_ms, snapshot, imported, crc = found.groups()
    if crc32(text) != int(crc, 16):
        return None
    return Header(
        int(log_id, 16), int(base_number), int(time_ms), snapshot.decode(), imported.decode()
    )


def checksum(log_id: int, text: bytes, body: bytes | memoryview) -> int:
    return crc32(body, crc32(text, crc32(log_id.to_bytes(8))))


def encode_mark(log_id: int, number: int, time_ms: int, synced: int, body: bytes) -> bytes:
    return _mark(crc32(log_id.to_bytes(8)), number, time_ms, synced, body)


def encode_frames(
    log_id: int, frames: Iterable[tuple[int, int, bytes]], synced: int | None
) -> bytes:
    """Each frame behind its mark. With `synced` None, each calls itself synced."""
    salt = crc32(log_id.to_bytes(8))
    pieces = []
    for number, time_ms, body in frames:
        pieces.append(_mark(salt, number, time_ms, number if synced is None else synced, body))
        pieces.append(body)
    return b"".join(pieces)


def encode_final_seal(log_id: int, number: int) -> bytes:
    """Ends a backup or a restored log. It has no time, which says that no spool continues it."""
    return encode_mark(log_id, number, 0, number, b"")


def _mark(salt: int, number: int, time_ms: int, synced: int, body: bytes) -> bytes:
    text = b"#F:%d %d %d %d " % (number, time_ms, len(body), synced)
    return b"%b%08x\r\n" % (text, crc32(body, crc32(text, salt)))


def parse_mark(data: bytes, start: int = 0) -> Mark | None:
    """The mark that begins at `start`, if one does. Only `verify` says whether it is true."""
    found = _MARK.match(data, start)
    if found is None:
        return None
    number, time_ms, body_bytes, synced, crc = found.groups()
    return Mark(
        int(number), int(time_ms), int(body_bytes), int(synced), int(crc, 16), found.end() - start
    )


def encode_snapshot_mark(log_id: int, index: int, body: bytes) -> bytes:
    """The mark of chunk `index`, from 0. A chunk holds whole commands; an empty one is the last."""
    text = SNAPSHOT_PREFIX + b"%d %d " % (index, len(body))
    return b"%b%08x\r\n" % (text, checksum(log_id, text, body))


def parse_snapshot_mark(data: bytes, start: int = 0) -> SnapshotMark | None:
    found = _SNAPSHOT_MARK.match(data, start)
    if found is None:
        return None
    index, body_bytes, crc = found.groups()
    return SnapshotMark(int(index), int(body_bytes), int(crc, 16), found.end() - start)


def verify(log_id: int, line: bytes, mark: Mark | SnapshotMark, body: bytes | memoryview) -> bool:
    """Whether `line`, parsed as `mark`, and `body` are what was written to this log."""
    return checksum(log_id, line[:-CHECKSUM_BYTES], body) == mark.checksum
