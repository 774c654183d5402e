"""The comment lines that make a Redis log checkable: the header, and a mark before each frame.

`docs/format.md` describes them.
"""

import os
import re
from typing import Final, NamedTuple
from zlib import crc32

FORMAT_VERSION: Final = 1
HEADER_PREFIX: Final = b"#AOFD:"
MARK_PREFIX: Final = b"#F:"
MAX_LINE_BYTES: Final = 256

_MARK: Final = re.compile(rb"(#F:(\d{1,19}) (\d{1,19}) (\d{1,19}) (\d{1,19}) )([0-9a-f]{8})\r\n")


class Header(NamedTuple):
    log_id: int  # 64 random bits that salt every checksum in the file
    base_number: int  # the snapshot holds every frame up to this one
    time_ms: int
    snapshot: str = "none"  # or "rdb", before the header; or "commands", after it
    imported: str = "-"  # the fingerprint of the Redis folder that this log replaced


class Mark(NamedTuple):
    number: int
    time_ms: int
    body_bytes: int  # 0 in a seal, which repeats the last number and only vouches
    synced: int
    checksum: int
    line_bytes: int


class Place(NamedTuple):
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


def checksum(log_id: int, text: bytes, body: bytes | memoryview) -> int:
    return crc32(body, crc32(text, crc32(log_id.to_bytes(8))))


def encode_mark(log_id: int, number: int, time_ms: int, synced: int, body: bytes) -> bytes:
    text = b"#F:%d %d %d %d " % (number, time_ms, len(body), synced)
    return b"%b%08x\r\n" % (text, checksum(log_id, text, body))


def parse_mark(data: bytes, start: int = 0) -> Mark | None:
    """The mark that begins at `start`, if one does. Only `verify` says whether it is true."""
    found = _MARK.match(data, start)
    if found is None:
        return None
    _, number, time_ms, body_bytes, synced, crc = found.groups()
    return Mark(
        int(number), int(time_ms), int(body_bytes), int(synced), int(crc, 16), found.end() - start
    )


def verify(log_id: int, line: bytes, mark: Mark, body: bytes | memoryview) -> bool:
    """Whether `line`, parsed as `mark`, and `body` are what was written to this log."""
    return checksum(log_id, line[: -len(b"00000000\r\n")], body) == mark.checksum
