"""Stream ids. `ids.pyx` takes this file's place in a compiled build.

An id is one number of 128 bits, the time above the sequence, so ids compare and count on as
numbers do. Its raw form is big-endian.
"""

from typing import Final

from protocol.buffer import Buffer
from protocol.memory.block import Block

ID_BYTES: Final = 16
MAX_PART: Final = 2**64 - 1
MAX_ID: Final = 2**128 - 1


def make_id(time_ms: int, sequence: int) -> int:
    return time_ms << 64 | sequence


def time_of(stream_id: int) -> int:
    return stream_id >> 64


def sequence_of(stream_id: int) -> int:
    return stream_id & MAX_PART


def offset_id(base_id: int, added_ms: int, added_sequence: int) -> int:
    """Each part wraps by itself."""
    return make_id(time_of(base_id) + added_ms & MAX_PART, base_id + added_sequence & MAX_PART)


def difference(part: int, base_part: int) -> int:
    """The signed 64-bit number with which `offset_id` gets from one part to the other."""
    return (part - base_part + 2**63) % 2**64 - 2**63


def read_id(block: Block, at: int) -> int:
    return unpack_id(block.read(at, ID_BYTES))


def write_id(block: Block, at: int, stream_id: int) -> None:
    block.write(at, pack_id(stream_id))


def pack_id(stream_id: int) -> bytes:
    return stream_id.to_bytes(ID_BYTES)


def unpack_id(raw: bytes) -> int:
    if len(raw) != ID_BYTES:
        raise ValueError("a stream's id has the wrong size")
    return int.from_bytes(raw)


def format_id(stream_id: int) -> bytes:
    return b"%d-%d" % divmod(stream_id, 2**64)


def reply_id(buffer: Buffer, stream_id: int) -> None:
    buffer.add_bulk(format_id(stream_id))
