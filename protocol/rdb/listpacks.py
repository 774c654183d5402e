# cython: annotation_typing=False
"""What a listpack must be beyond well-formed: to become a piece, or to go into a file."""

import os
from typing import Final

from protocol.memory import integers
from protocol.memory.block import Block
from protocol.memory.integers import is_integer
from protocol.memory.listpack import Listpack, integer_bytes
from protocol.rdb.errors import DecodeError

# The shortest string whose back-length Redis 7.0 writes in one way, and Redis 8 and Valkey in
# another. Each misreads the other's.
DISPUTED_FROM_BYTES: Final = 2**14 - 6

_MASK: Final = 2**64 - 1
_MULTIPLIER: Final = int.from_bytes(os.urandom(8)) | 1  # so that no input can aim at collisions
_SLOT_BYTES: Final = 4


def load_listpack(listpack: Listpack, data: bytes) -> None:
    try:
        listpack.load(data)
    except ValueError as error:
        raise DecodeError(str(error)) from None


def is_portable(listpack: Listpack) -> bool:
    """Whether every server reads it."""
    at = listpack.first() if listpack.size > DISPUTED_FROM_BYTES else listpack.end()
    while at < listpack.end():
        if not listpack.holds_integer(at):
            size = listpack.string_bytes(at) + 5  # with its encoding
            if size == 2**14 - 1 or size == 2**21 - 1 or size == 2**28 - 1:
                return False
        at = listpack.next(at)
    return True


def is_canonical(listpack: Listpack) -> bool:
    """Whether each item has its shortest encoding, so that equal items have equal bytes."""
    data, at, end = listpack.data, listpack.first(), listpack.end()
    while at < end:
        first, following = data[at], listpack.next(at)
        if 0x80 < first <= 0x80 + 20:  # a string that is short enough to spell an integer
            if _may_spell_integer(data[at + 1], data[following - 2]) and is_integer(
                listpack.item(at)
            ):
                return False
        elif first >= 0xC0 and not _has_shortest_encoding(listpack, at, following):
            return False
        at = following
    return True


def _may_spell_integer(first: int, last: int) -> bool:
    return ord("-") <= first <= ord("9") and ord("0") <= last <= ord("9")


def _has_shortest_encoding(listpack: Listpack, at: int, following: int) -> bool:
    if listpack.holds_integer(at):
        return following - at == integer_bytes(listpack.integer(at))
    return listpack.string_bytes(at) >= (0x1000 if listpack.data[at] == 0xF0 else 0x40)


def has_repeats(listpack: Listpack, count: int, stride: int, slots: Block) -> bool:
    """Among the first items of `count` canonical elements. `slots` is scratch space."""
    bits = 2
    while 1 << bits < 4 * count:
        bits += 1
    size = _SLOT_BYTES << bits
    if slots.size < size:
        slots.splice(0, slots.size, size)
    data, table, at = listpack.data, slots.data, listpack.first()
    for index in range(size):
        table[index] = 0
    for _ in range(count):
        following, code = listpack.next(at), 0
        for index in range(at, following):
            code = ((code ^ code >> 32) + data[index] + 1) * _MULTIPLIER & _MASK
        slot = (code >> 64 - bits) * _SLOT_BYTES
        while other := integers.read_signed(table, slot, _SLOT_BYTES):
            if _are_equal(listpack, other, at, following - at):
                return True
            slot = (slot + _SLOT_BYTES) & (size - 1)
        integers.write_signed(table, slot, _SLOT_BYTES, at)
        at = following if stride == 1 else listpack.next(following)
    return False


def _are_equal(listpack: Listpack, earlier: int, at: int, size: int) -> bool:
    """An item's first bytes say its size, so a longer or shorter one differs there."""
    data, index = listpack.data, 0
    while index < size and data[earlier + index] == data[at + index]:
        index += 1
    return index == size
