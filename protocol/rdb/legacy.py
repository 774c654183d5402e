"""The encodings that aofd reads but never writes: ziplist and zipmap."""

from struct import unpack_from
from typing import Final

from protocol.rdb.errors import DecodeError

_END: Final = 0xFF
_LONG_LENGTH: Final = 0xFE
_ZIPLIST_HEADER_BYTES: Final = 10
_ZIPLIST_UNKNOWN_COUNT: Final = 0xFFFF
_ZIPLIST_INTEGER_BYTES: Final = {0xFE: 1, 0xC0: 2, 0xF0: 3, 0xD0: 4, 0xE0: 8}


class _Items:
    """A walk over the bytes between an encoding's header and its end byte."""

    def __init__(self, name: str, data: bytes, header_bytes: int) -> None:
        if len(data) <= header_bytes or data[-1] != _END:
            raise DecodeError(f"a {name} has no end")
        self._name = name
        self._data = data
        self.at = header_bytes

    def more(self) -> bool:
        return self.at < len(self._data) - 1

    def take(self, size: int) -> bytes:
        self.at += size
        if self.at >= len(self._data):
            raise DecodeError(f"an item runs past the end of its {self._name}")
        return self._data[self.at - size : self.at]

    def length(self) -> int:
        first = self.take(1)[0]
        if first == _END:
            raise DecodeError(f"a {self._name} ends before its last byte")
        return int.from_bytes(self.take(4), "little") if first == _LONG_LENGTH else first


def decode_ziplist(data: bytes) -> list[bytes]:
    walk = _Items("ziplist", data, _ZIPLIST_HEADER_BYTES)
    items = []
    last_start = walk.at
    while walk.more():
        start = walk.at
        if walk.length() != start - last_start:
            raise DecodeError("a ziplist's item and its length disagree")
        items.append(_ziplist_item(walk))
        last_start = start
    size, tail, count = unpack_from("<IIH", data)
    if size != len(data) or tail != last_start or count not in (len(items), _ZIPLIST_UNKNOWN_COUNT):
        raise DecodeError("a ziplist's header is wrong")
    return items


def _ziplist_item(walk: _Items) -> bytes:
    first = walk.take(1)[0]
    if first < 0x40:
        return walk.take(first)
    if first < 0x80:
        return walk.take((first & 0x3F) << 8 | walk.take(1)[0])
    if first < 0xC0:
        return walk.take(int.from_bytes(walk.take(4)))
    if 0xF1 <= first <= 0xFD:
        return b"%d" % (first - 0xF1)
    if first not in _ZIPLIST_INTEGER_BYTES:
        raise DecodeError(f"unknown ziplist encoding {first:#x}")
    return b"%d" % int.from_bytes(walk.take(_ZIPLIST_INTEGER_BYTES[first]), "little", signed=True)


def decode_zipmap(data: bytes) -> list[bytes]:
    """Fields and values in turn."""
    walk = _Items("zipmap", data, 1)
    items = []
    while walk.more():
        items.append(walk.take(walk.length()))
        size = walk.length()
        padding = walk.take(1)[0]
        items.append(walk.take(size + padding)[:size])
    if data[0] < _LONG_LENGTH and data[0] * 2 != len(items):
        raise DecodeError("a zipmap's count of fields is wrong")
    return items
