"""Whole strings of bits. `bits.pyx` does the same a word at a time on their memory."""

import operator
import re
from typing import Final

_OPERATORS: Final = {b"AND": operator.and_, b"OR": operator.or_, b"XOR": operator.xor}
_INVERSES: Final = bytes(range(255, -1, -1))
_BYTE_WITH: Final = (re.compile(rb"[^\xff]"), re.compile(rb"[^\x00]"))
_CHUNK_BYTES: Final = 2**16


def count_ones(data: bytes | bytearray, start: int, stop: int) -> int:
    """In the bytes from `start` up to `stop`."""
    starts = range(start, stop, _CHUNK_BYTES)
    return sum(int.from_bytes(data[at : min(at + _CHUNK_BYTES, stop)]).bit_count() for at in starts)


def first_byte_with(data: bytes | bytearray, bit: int, start: int, stop: int) -> int:
    """Or `stop`."""
    found = _BYTE_WITH[bit].search(data, start, stop)
    return stop if found is None else found.start()


def invert(target: bytearray) -> None:
    target[:] = target.translate(_INVERSES)


def combine(name: bytes, target: bytearray, source: bytes | bytearray) -> None:
    """By AND, OR or XOR. The source is no longer than the target, and as if zeros followed it."""
    result = _OPERATORS[name](int.from_bytes(target, "little"), int.from_bytes(source, "little"))
    target[:] = result.to_bytes(len(target), "little")
