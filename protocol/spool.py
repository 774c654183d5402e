# cython: annotation_typing=False
"""The spool's format: a header line, then records anywhere in the rest of the file.

`docs/format.md` describes it.
"""

import re
from struct import Struct
from typing import Final, NamedTuple
from zlib import crc32

from protocol.messages import Frame

SUFFIX: Final = ".spool"
VERSION: Final = 1
HEADER_PREFIX: Final = b"#AOFD-SPOOL:"
FIRST_RECORD: Final = 4096  # The header has a page of its own, as it is written again and again.
HALF_BYTES: Final = 2 * 1024 * 1024
FILE_BYTES: Final = FIRST_RECORD + 2 * HALF_BYTES
SALT_BYTES: Final = 8

_HEADER: Final = re.compile(
    rb"(%b%d ([0-9a-f]{16}) ([0-9a-f]{16}) (\d{18}) )([0-9a-f]{8})\r\n" % (HEADER_PREFIX, VERSION)
)
_RECORD: Final = Struct(">8sQQI")  # salt, number, Unix ms, body length; then the body and a CRC
_CRC: Final = Struct(">I")

pack_record: Final = _RECORD.pack
pack_crc: Final = _CRC.pack


class Header(NamedTuple):
    log_id: int
    salt: bytes  # begins each record, so that neither a stored value nor an old record passes
    written_number: int  # the log has had every frame up to this one


def encode_header(header: Header) -> bytes:
    text = b"%b%d %016x %b %018d " % (
        HEADER_PREFIX,
        VERSION,
        header.log_id,
        header.salt.hex().encode(),
        header.written_number,
    )
    return b"%b%08x\r\n" % (text, crc32(text))


def parse_header(data: bytes) -> Header | None:
    found = _HEADER.match(data)
    if found is None or crc32(found[1]) != int(found[5], 16):
        return None
    return Header(int(found[2], 16), bytes.fromhex(found[3].decode()), int(found[4]))


def encode_record(salt: bytes, frame: Frame) -> bytes:
    number, time_ms, body = frame
    record: bytes = pack_record(salt, number, time_ms, len(body)) + body
    return record + pack_crc(crc32(record))


def sound_records(data: bytes, salt: bytes) -> dict[int, Frame]:
    """By number. Most are old ones that the log has, and that no newer one has overwritten."""
    records = {}
    start = data.find(salt, FIRST_RECORD)
    while 0 <= start <= len(data) - _RECORD.size:
        _, number, time_ms, body_bytes = _RECORD.unpack_from(data, start)
        end = start + _RECORD.size + body_bytes
        stated_crc = data[end : end + _CRC.size]
        if stated_crc and stated_crc == pack_crc(crc32(memoryview(data)[start:end])):
            records[number] = Frame(number, time_ms, data[end - body_bytes : end])
            start = data.find(salt, end + _CRC.size)
        else:
            start = data.find(salt, start + 1)
    return records
