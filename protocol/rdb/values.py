# cython: annotation_typing=False
"""From each encoding of a value to its record."""

from collections.abc import Callable
from math import inf, isnan, nan
from string import ascii_lowercase, ascii_uppercase, digits
from struct import Struct
from typing import Any, Final

from protocol.numbers import parse_float
from protocol.rdb import format as rdb
from protocol.rdb.errors import DecodeError, UnsupportedError
from protocol.rdb.listpack import decode_listpack
from protocol.rdb.packed import decode_intset, decode_ziplist, decode_zipmap
from protocol.rdb.source import Source
from protocol.rdb.stream_reader import read_stream
from protocol.records import HASH, LIST, SET, SORTED_SET, STREAM, STRING

_unpack_double: Final = Struct("<d").unpack
_SPECIAL_SCORES: Final = {253: nan, 254: inf, 255: -inf}
_PLAIN_NODE: Final = 1
_PACKED_NODE: Final = 2
_MODULE_ALPHABET: Final = ascii_uppercase + ascii_lowercase + digits + "-_"


def read_value(source: Source, encoding: int) -> tuple[int, Any]:
    """The kind of record and its value, which may be an empty collection."""
    if encoding == rdb.TYPE_STRING:
        return STRING, source.string()
    if encoding in _PACKINGS:
        kind, decode = _PACKINGS[encoding]
        return kind, _SHAPES[kind](decode(source.string()))
    if encoding == rdb.TYPE_LIST:
        return LIST, _strings(source, source.count())
    if encoding == rdb.TYPE_SET:
        return SET, _as_set(_strings(source, source.count()))
    if encoding == rdb.TYPE_HASH:
        return HASH, _as_hash(_strings(source, 2 * source.count()))
    if encoding in (rdb.TYPE_SORTED_SET, rdb.TYPE_SORTED_SET_TEXT):
        return SORTED_SET, _read_sorted_set(source, encoding == rdb.TYPE_SORTED_SET)
    if encoding in (rdb.TYPE_LIST_OF_ZIPLISTS, rdb.TYPE_LIST_OF_LISTPACKS):
        return LIST, _read_list_nodes(source, encoding == rdb.TYPE_LIST_OF_LISTPACKS)
    if encoding in (rdb.TYPE_STREAM_1, rdb.TYPE_STREAM_2, rdb.TYPE_STREAM_3):
        return STREAM, read_stream(source, encoding)
    if encoding in rdb.TYPES_MODULE:
        raise module_refusal(source)
    if encoding in rdb.TYPES_FIELD_EXPIRY:
        raise UnsupportedError("a hash with per-field expiry, which aofd does not support")
    raise UnsupportedError(f"unknown value type {encoding}")


def module_refusal(source: Source) -> UnsupportedError:
    """A module's data begins with nine letters of six bits each, and ten bits of version."""
    module_id = source.number()
    name = "".join([_MODULE_ALPHABET[module_id >> shift & 0x3F] for shift in range(58, 4, -6)])
    return UnsupportedError(f"data of the module type {name}, and aofd does not support modules")


def _strings(source: Source, count: int) -> list[bytes]:
    return [source.string() for _ in range(count)]


def _read_list_nodes(source: Source, listpacks: bool) -> list[bytes]:
    items: list[bytes] = []
    for _ in range(source.count()):
        container = source.number() if listpacks else _PACKED_NODE
        if container == _PLAIN_NODE:
            items.append(source.string())
        elif container == _PACKED_NODE:
            items.extend((decode_listpack if listpacks else decode_ziplist)(source.string()))
        else:
            raise DecodeError(f"unknown kind of list node {container}")
    return items


def _read_sorted_set(source: Source, binary: bool) -> dict[bytes, float]:
    count = source.count()
    scores = {}
    for _ in range(count):
        member = source.string()
        scores[member] = _unpack_double(source.take(8))[0] if binary else _read_text_score(source)
    return _checked_scores(scores, count)


def _read_text_score(source: Source) -> float:
    size = source.byte()
    return _SPECIAL_SCORES[size] if size in _SPECIAL_SCORES else _parse_score(source.take(size))


def _parse_score(text: bytes) -> float:
    score = parse_float(text)
    return nan if score is None else score


def _checked_scores(scores: dict[bytes, float], count: int) -> dict[bytes, float]:
    if len(scores) != count:
        raise DecodeError("a sorted set holds a member twice")
    if any(map(isnan, scores.values())):
        raise DecodeError("a sorted set has a score that is not a number")
    return scores


def _as_set(items: list[bytes]) -> list[bytes]:
    if len(set(items)) != len(items):
        raise DecodeError("a set holds a member twice")
    return items


def _as_hash(items: list[bytes]) -> dict[bytes, bytes]:
    if len(items) % 2:
        raise DecodeError("a hash has a field without a value")
    fields = {items[at]: items[at + 1] for at in range(0, len(items), 2)}
    if 2 * len(fields) != len(items):
        raise DecodeError("a hash holds a field twice")
    return fields


def _as_sorted_set(items: list[bytes]) -> dict[bytes, float]:
    if len(items) % 2:
        raise DecodeError("a sorted set has a member without a score")
    scores = {items[at]: _parse_score(items[at + 1]) for at in range(0, len(items), 2)}
    return _checked_scores(scores, len(items) // 2)


_SHAPES: Final[dict[int, Callable[[list[bytes]], Any]]] = {
    LIST: list,
    SET: _as_set,
    HASH: _as_hash,
    SORTED_SET: _as_sorted_set,
}

# The encodings that hold a whole collection in one string.
_PACKINGS: Final[dict[int, tuple[int, Callable[[bytes], list[bytes]]]]] = {
    rdb.TYPE_LIST_ZIPLIST: (LIST, decode_ziplist),
    rdb.TYPE_SET_INTSET: (SET, decode_intset),
    rdb.TYPE_SET_LISTPACK: (SET, decode_listpack),
    rdb.TYPE_HASH_ZIPMAP: (HASH, decode_zipmap),
    rdb.TYPE_HASH_ZIPLIST: (HASH, decode_ziplist),
    rdb.TYPE_HASH_LISTPACK: (HASH, decode_listpack),
    rdb.TYPE_SORTED_SET_ZIPLIST: (SORTED_SET, decode_ziplist),
    rdb.TYPE_SORTED_SET_LISTPACK: (SORTED_SET, decode_listpack),
}
