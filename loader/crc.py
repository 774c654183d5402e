"""The CRC-32 of a part of a buffer. `crc.pyx` takes this file's place in a compiled build."""

from zlib import crc32


def of_range(view: bytes, start: int, end: int, value: int) -> int:
    return crc32(view[start:end], value)
