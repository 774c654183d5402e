# cython: annotation_typing=False
"""From each encoding of a collection to its pieces, which are checked in full."""

from collections.abc import Iterator
from math import inf, nan
from struct import Struct
from typing import Final

from protocol.memory import integers
from protocol.memory.integers import to_text
from protocol.memory.listpack import Listpack
from protocol.numbers import parse_float, parse_int
from protocol.pieces import LONG_ITEM_BYTES, Piece
from protocol.rdb import format as rdb
from protocol.rdb.errors import DecodeError
from protocol.rdb.legacy import decode_ziplist, decode_zipmap
from protocol.rdb.listpacks import is_canonical, load_listpack
from protocol.rdb.piece_builder import PieceBuilder, precedes
from protocol.rdb.refusals import type_refusal
from protocol.rdb.source import Source
from protocol.rdb.stream_reader import read_stream
from protocol.records import HASH, LIST, NO_DEADLINE, SET, SORTED_SET, STREAM

BATCH_BYTES: Final = 256 * 1024

# What an encoding is made of. The last five hold a whole collection in one string.
_ITEMS: Final = 0
_PAIRS: Final = 1
_SCORED: Final = 2
_SCORED_AS_TEXT: Final = 3
_NODES: Final = 4
_ZIPLISTS: Final = 5
_STREAM: Final = 6
_DEADLINE_FIRST: Final = 7
_DEADLINE_LAST: Final = 8
_LISTPACK: Final = 9
_ZIPLIST: Final = 10
_ZIPMAP: Final = 11
_INTSET: Final = 12
_TRIPLES: Final = 13

_LAYOUTS: Final = {
    rdb.TYPE_LIST: (LIST, _ITEMS),
    rdb.TYPE_LIST_ZIPLIST: (LIST, _ZIPLIST),
    rdb.TYPE_LIST_QUICKLIST: (LIST, _ZIPLISTS),
    rdb.TYPE_LIST_QUICKLIST_2: (LIST, _NODES),
    rdb.TYPE_SET: (SET, _ITEMS),
    rdb.TYPE_SET_INTSET: (SET, _INTSET),
    rdb.TYPE_SET_LISTPACK: (SET, _LISTPACK),
    rdb.TYPE_HASH: (HASH, _PAIRS),
    rdb.TYPE_HASH_ZIPMAP: (HASH, _ZIPMAP),
    rdb.TYPE_HASH_ZIPLIST: (HASH, _ZIPLIST),
    rdb.TYPE_HASH_LISTPACK: (HASH, _LISTPACK),
    rdb.TYPE_ZSET_2: (SORTED_SET, _SCORED),
    rdb.TYPE_ZSET: (SORTED_SET, _SCORED_AS_TEXT),
    rdb.TYPE_ZSET_ZIPLIST: (SORTED_SET, _ZIPLIST),
    rdb.TYPE_ZSET_LISTPACK: (SORTED_SET, _LISTPACK),
    rdb.TYPE_STREAM_LISTPACKS: (STREAM, _STREAM),
    rdb.TYPE_STREAM_LISTPACKS_2: (STREAM, _STREAM),
    rdb.TYPE_STREAM_LISTPACKS_3: (STREAM, _STREAM),
}
_VALKEY_LAYOUTS: Final = _LAYOUTS | {rdb.TYPE_HASH_2: (HASH, _DEADLINE_LAST)}
_REDIS_LAYOUTS: Final = _LAYOUTS | {
    rdb.TYPE_HASH_METADATA_PRE_GA: (HASH, _DEADLINE_FIRST),
    rdb.TYPE_HASH_LISTPACK_EX_PRE_GA: (HASH, _TRIPLES),
    rdb.TYPE_HASH_METADATA: (HASH, _DEADLINE_FIRST),
    rdb.TYPE_HASH_LISTPACK_EX: (HASH, _TRIPLES),
    rdb.TYPE_STREAM_LISTPACKS_4: (STREAM, _STREAM),
    rdb.TYPE_STREAM_LISTPACKS_5: (STREAM, _STREAM),
}

_unpack_double: Final = Struct("<d").unpack
_SPECIAL_SCORES: Final = {253: nan, 254: inf, 255: -inf}
_EXACT_SCORE: Final = 2**53


class ValueReader:
    """For one collection after another: `begin`, and `read` until `is_done`."""

    def __init__(self, source: Source) -> None:
        self.is_done = True
        self.is_valkey = False
        self._source = source
        self._earliest_ms = 0  # A field's deadline is stored as 1 for this, and as 0 for none.
        self._builder = PieceBuilder()
        self._listpack = Listpack()
        self._kind = self._layout = self._parts_left = 0
        self._stream: Iterator[Piece] = iter(())

    def begin(self, encoding: int) -> int:
        """Returns the kind of record."""
        layout = (_VALKEY_LAYOUTS if self.is_valkey else _REDIS_LAYOUTS).get(encoding)
        if layout is None:
            raise type_refusal(self._source, encoding, self.is_valkey)
        self._kind, self._layout = layout
        self._builder.begin(self._kind)
        if self._layout in (_DEADLINE_FIRST, _TRIPLES):
            is_stated = encoding >= rdb.TYPE_HASH_METADATA
            self._earliest_ms = self._source.integer(8) if is_stated else 1
        if self._layout == _STREAM:
            self._stream = read_stream(self._source, encoding, self._listpack)
        else:
            self._parts_left = 1 if self._layout >= _LISTPACK else self._source.count()
        return self._kind

    def read(self) -> list[Piece]:
        """About `BATCH_BYTES` of pieces. The first call gives none only for an empty collection."""
        if self._layout == _STREAM:
            return self._read_stream()
        pieces: list[Piece] = []
        while self._parts_left and not pieces:
            stop_bytes = self._source.decoded_bytes() + BATCH_BYTES
            while self._parts_left and self._source.decoded_bytes() < stop_bytes:
                self._parts_left -= 1
                self._read_part()
            pieces = self._builder.take()
        self.is_done = self._parts_left == 0
        return pieces

    def _read_stream(self) -> list[Piece]:
        pieces, size = [], 0
        for piece in self._stream:
            pieces.append(piece)
            last = piece[-1]
            size += len(last) if isinstance(last, (bytes, list)) else 0
            if size >= BATCH_BYTES:
                break
        self.is_done = size < BATCH_BYTES
        return pieces

    def _read_part(self) -> None:
        source, builder, layout = self._source, self._builder, self._layout
        if layout == _ITEMS:
            builder.add_item(source.item(0))
        elif layout == _PAIRS:
            first = source.item(0)
            builder.add_pair(first, source.item(1))
        elif layout == _SCORED:
            first = source.item(0)
            builder.add_scored(first, _unpack_double(source.take(8))[0])
        elif layout == _SCORED_AS_TEXT:
            first = source.item(0)
            builder.add_scored(first, _read_text_score(source))
        elif layout == _NODES:
            self._read_list_node()
        elif layout == _LISTPACK:
            self._add_listpack(source.string())
        elif layout == _INTSET:
            self._add_intset(source.string())
        elif layout in (_DEADLINE_FIRST, _DEADLINE_LAST):
            self._read_field()
        elif layout == _TRIPLES:
            self._add_triples(source.string())
        else:
            decode = decode_zipmap if layout == _ZIPMAP else decode_ziplist
            self._add_items(decode(source.string()))

    def _read_field(self) -> None:
        source = self._source
        stored = source.number() if self._layout == _DEADLINE_FIRST else 0
        field = source.item(0)
        value = source.item(1)
        if self._layout == _DEADLINE_LAST:
            deadline_ms = source.integer(8)
        else:
            deadline_ms = self._earliest_ms + stored - 1 if stored else NO_DEADLINE
        self._builder.add_field(field, value, deadline_ms)

    def _add_triples(self, data: bytes) -> None:
        load_listpack(self._listpack, data)
        items = self._listpack.items()
        if len(items) % 3:
            raise DecodeError("a hash has a field without a value or a deadline")
        for index in range(0, len(items), 3):
            deadline_ms = parse_int(items[index + 2])
            if deadline_ms is None or deadline_ms < 0:
                raise DecodeError("a field's deadline is not a time")
            self._builder.add_field(items[index], items[index + 1], deadline_ms or NO_DEADLINE)

    def _read_list_node(self) -> None:
        container = self._source.number()
        if container == rdb.NODE_PACKED:
            self._add_listpack(self._source.string())
        elif container == rdb.NODE_PLAIN:
            self._builder.add_item(self._source.item(0))
        else:
            raise DecodeError(f"unknown kind of list node {container}")

    def _add_listpack(self, data: bytes) -> None:
        listpack = self._listpack
        load_listpack(listpack, data)
        self._refuse_half_a_pair(listpack.count())
        if (
            listpack.size < LONG_ITEM_BYTES
            and is_canonical(listpack)
            and (self._kind != SORTED_SET or _has_ascending_whole_scores(listpack))
        ):
            self._builder.add_listpack(listpack)
        else:
            self._add_items(listpack.items())

    def _add_items(self, items: list[bytes]) -> None:
        self._refuse_half_a_pair(len(items))
        if self._kind == HASH:
            for index in range(0, len(items), 2):
                self._builder.add_pair(items[index], items[index + 1])
        elif self._kind == SORTED_SET:
            last_score, last_member = -inf, b""
            for index in range(0, len(items), 2):
                member, score = items[index], _parse_score(items[index + 1])
                self._builder.add_scored(member, score)
                if not precedes(last_score, last_member, score, member):
                    raise DecodeError("a sorted set's members are out of order")
                last_score, last_member = score, member
        else:
            for item in items:
                self._builder.add_item(item)

    def _add_intset(self, data: bytes) -> None:
        block, size = self._listpack, len(data)
        block.assign(data)
        width = integers.read_signed(block.data, 0, 4) if size >= 8 else 0
        if width not in (2, 4, 8) or size != 8 + width * integers.read_signed(block.data, 4, 4):
            raise DecodeError("an intset's header is wrong")
        at, last = 8, 0
        while at < size:
            number = integers.read_signed(block.data, at, width)
            if at > 8 and number <= last:
                raise DecodeError("an intset's members are repeated or out of order")
            self._builder.add_item(to_text(number))
            at, last = at + width, number

    def _refuse_half_a_pair(self, item_count: int) -> None:
        if item_count & 1 and self._kind == HASH:
            raise DecodeError("a hash has a field without a value")
        if item_count & 1 and self._kind == SORTED_SET:
            raise DecodeError("a sorted set has a member without a score")


def _has_ascending_whole_scores(listpack: Listpack) -> bool:
    """Then Redis's listpack of a sorted set is also a piece."""
    at, last_at, last_score = listpack.first(), 0, -_EXACT_SCORE - 1
    while at < listpack.end():
        score_offset = listpack.next(at)
        if not listpack.holds_integer(score_offset):
            return False
        score = listpack.integer(score_offset)
        if score < last_score or not -_EXACT_SCORE <= score <= _EXACT_SCORE:
            return False
        if score == last_score and listpack.compare(last_at, listpack.item(at)) > 0:
            return False
        at, last_at, last_score = listpack.next(score_offset), at, score
    return True


def _read_text_score(source: Source) -> float:
    size = source.byte()
    return _SPECIAL_SCORES[size] if size in _SPECIAL_SCORES else _parse_score(source.take(size))


def _parse_score(text: bytes) -> float:
    score = parse_float(text)
    return nan if score is None else score
