# cython: annotation_typing=False
"""The listpack: how Redis 7 and Valkey pack small collections, and every version packs streams."""

from collections.abc import Sequence
from typing import Final

from protocol.rdb.errors import DecodeError

_HEADER_BYTES: Final = 6
_UNKNOWN_COUNT: Final = 0xFFFF
_INTEGER_BYTES: Final = {0xF1: 2, 0xF2: 3, 0xF3: 4, 0xF4: 8}
# Redis gives the largest size that two, three or four bytes could hold one more byte, a zero.
# Valkey 9 does not, and neither reads the other's. We read both, and write Redis's.
_TRAILER_LIMITS: Final = (2**7, 2**14 - 1, 2**21 - 1, 2**28 - 1)


def decode_listpack(data: bytes) -> list[bytes]:
    """The items, with integers in decimal."""
    end = len(data) - 1
    if end < _HEADER_BYTES or data[end] != 0xFF or int.from_bytes(data[:4], "little") != end + 1:
        raise DecodeError("a listpack's size is wrong")
    items: list[bytes] = []
    at = _HEADER_BYTES
    while at < end:
        stop = _decode_item(data, at, end, items)
        size = stop - at
        if size < 0x80:
            at = stop + 1
            agrees = data[stop] == size
        else:
            trailer = _trailer(size)
            if trailer[0] == 0 and data[stop] != 0:
                trailer = b"\x7f" + trailer[2:]  # Valkey's
            at = stop + len(trailer)
            agrees = data[stop:at] == trailer
        if not agrees:
            raise DecodeError("a listpack's item and its length disagree")
    if at != end or int.from_bytes(data[4:6], "little") not in (len(items), _UNKNOWN_COUNT):
        raise DecodeError("a listpack's count of items is wrong")
    return items


def _decode_item(data: bytes, at: int, end: int, items: list[bytes]) -> int:
    """Append the item at `at`, and return where its trailer begins."""
    first = data[at]
    if first < 0x80:
        items.append(b"%d" % first)
        return at + 1
    if first < 0xC0:
        start, size = at + 1, first & 0x3F
    elif first < 0xE0:
        start, size = at + 1, 1
    elif first < 0xF0:
        start, size = at + 2, (first & 0x0F) << 8 | data[at + 1]
    elif first == 0xF0:
        start, size = at + 5, int.from_bytes(data[at + 1 : at + 5], "little")
    elif first <= 0xF4:
        start, size = at + 1, _INTEGER_BYTES[first]
    else:
        raise DecodeError(f"unknown listpack encoding {first:#x}")
    if start + size >= end:
        raise DecodeError("an item runs past the end of its listpack")
    item = data[start : start + size]
    if first > 0xF0:
        item = b"%d" % int.from_bytes(item, "little", signed=True)
    elif 0xC0 <= first < 0xE0:
        item = b"%d" % (((first & 0x0F) << 8 | item[0]) - ((first & 0x10) << 8))
    items.append(item)
    return start + size


def encode_listpack(items: Sequence[bytes | int]) -> bytes:
    parts = []
    for item in items:
        encoded = _encode_integer(item) if isinstance(item, int) else _encode_string(item)
        parts.append(encoded)
        parts.append(_trailer(len(encoded)))
    body = b"".join(parts)
    size = (_HEADER_BYTES + len(body) + 1).to_bytes(4, "little")
    return b"%b%b%b\xff" % (size, min(len(items), _UNKNOWN_COUNT).to_bytes(2, "little"), body)


def _encode_integer(number: int) -> bytes:
    if 0 <= number < 0x80:
        return number.to_bytes(1, "big")
    if -0x1000 <= number < 0x1000:
        return (0xC000 | number & 0x1FFF).to_bytes(2, "big")
    bits = number.bit_length()
    first = 0xF1 if bits < 16 else 0xF2 if bits < 24 else 0xF3 if bits < 32 else 0xF4
    return bytes([first]) + number.to_bytes(_INTEGER_BYTES[first], "little", signed=True)


def _encode_string(item: bytes) -> bytes:
    size = len(item)
    if size < 0x40:
        return (0x80 | size).to_bytes(1, "big") + item
    if size < 0x1000:
        return (0xE000 | size).to_bytes(2, "big") + item
    return b"\xf0" + size.to_bytes(4, "little") + item


def _trailer(size: int) -> bytes:
    """An item's size in groups of seven bits, by which Redis walks a listpack backwards."""
    if size < 0x80:
        return size.to_bytes(1, "big")
    groups = 1 + sum([size >= limit for limit in _TRAILER_LIMITS])
    low = [size >> 7 * group & 0x7F | 0x80 for group in reversed(range(groups - 1))]
    return bytes([size >> 7 * (groups - 1), *low])
