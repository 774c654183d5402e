# cython: annotation_typing=False
"""From a value to the oldest RDB encoding that suits it. Into a packed one, pieces are copied."""

from collections.abc import Iterable
from typing import Any, Final

from protocol.memory.listpack import Listpack
from protocol.memory.scores import score_at
from protocol.pieces import Collection, Piece, has_deadline
from protocol.rdb import format as rdb
from protocol.rdb.errors import NotPortableError
from protocol.rdb.listpacks import is_portable
from protocol.rdb.sink import Sink
from protocol.rdb.stream_writer import StreamWriter
from protocol.records import HASH, LIST, NO_DEADLINE, SET, SORTED_SET, STREAM, STRING

FIELD_DEADLINES: Final = "a hash has field deadlines, which Redis and Valkey encode differently"

_PLAIN_ENCODINGS: Final = {
    LIST: rdb.TYPE_LIST,
    SET: rdb.TYPE_SET,
    SORTED_SET: rdb.TYPE_ZSET_2,
    HASH: rdb.TYPE_HASH,
}


class ValueWriter:
    """Streams and field deadlines have no plain encoding. What not every server reads is written
    as Redis has it, or with `portable` raises `NotPortableError`.
    """

    def __init__(self, sink: Sink, redis_6: bool, portable: bool) -> None:
        self.version = (
            rdb.REDIS_6_VERSION if redis_6 else rdb.WRITTEN_VERSION
        )  # that a reader needs
        self._sink = sink
        self._portable = portable
        self._redis_6 = redis_6
        self._streams = StreamWriter(sink, not redis_6, portable)
        self._listpack = Listpack()

    def write(self, kind: int, key: bytes | None, value: Any) -> None:
        """The encoding, the key if there is one, and the value."""
        if kind == STRING:
            self._begin(rdb.TYPE_STRING, key)
            self._sink.string(value)
        elif kind == STREAM:
            self._begin(
                rdb.TYPE_STREAM_LISTPACKS if self._redis_6 else rdb.TYPE_STREAM_LISTPACKS_2, key
            )
            self._streams.write(value)
        elif kind == HASH and value.earliest_deadline() != NO_DEADLINE:
            self._write_with_deadlines(key, value)
        else:
            self._write_collection(kind, key, value)

    def _begin(self, encoding: int, key: bytes | None) -> None:
        self._sink.byte(encoding)
        if key is not None:
            self._sink.string(key)

    def _write_collection(self, kind: int, key: bytes | None, value: Collection) -> None:
        length, pieces = len(value), iter(value.pieces())
        first = next(pieces)
        if kind != SET and not self._redis_6 and self._can_copy(first):
            if self._listpack.count() == (length if kind == LIST else 2 * length):
                if self._write_small(kind, key, first):
                    return
            elif kind == LIST and self._write_list_nodes(key, value):
                return
        self._begin(_PLAIN_ENCODINGS[kind], key)
        self._sink.number(length)
        self._write_elements(kind, first)
        for piece in pieces:
            self._sink.flush_if_full()
            self._write_elements(kind, piece)

    def _write_with_deadlines(self, key: bytes | None, value: Any) -> None:
        if self._portable:
            raise NotPortableError(FIELD_DEADLINES)
        self.version = rdb.FIELD_EXPIRY_VERSION
        sink, earliest_ms = self._sink, value.earliest_deadline()
        self._begin(rdb.TYPE_HASH_METADATA, key)
        sink.integer(earliest_ms, 8)
        sink.number(len(value))
        for piece in value.pieces():
            sink.flush_if_full()
            items = piece
            if isinstance(piece, bytes):
                self._listpack.assign(piece)
                items = self._listpack.items()
            for index in range(0, len(items) - 1, 2):
                sink.number(piece[2] - earliest_ms + 1 if has_deadline(piece) else 0)
                sink.string(items[index])
                sink.string(items[index + 1])

    def _can_copy(self, piece: Piece) -> bool:
        """If so, `_listpack` holds it."""
        if not isinstance(piece, bytes):
            return False
        self._listpack.assign(piece)
        return is_portable(self._listpack)

    def _write_small(self, kind: int, key: bytes | None, piece: Any) -> bool:
        """A collection of one piece, unless its scores would have to be spelt."""
        if kind == LIST:
            self._write_nodes(key, (piece,), 1)
        elif kind == HASH or _has_whole_scores(self._listpack):
            is_hash = kind == HASH
            self._begin(rdb.TYPE_HASH_LISTPACK if is_hash else rdb.TYPE_ZSET_LISTPACK, key)
            self._sink.listpack(piece)
        else:
            return False
        return True

    def _write_list_nodes(self, key: bytes | None, value: Collection) -> bool:
        """If every piece can be copied."""
        count = 0
        for piece in value.pieces():
            if not self._can_copy(piece):
                return False
            self._sink.count_progress(self._listpack.size)
            count += 1
        self._write_nodes(key, value.pieces(), count)
        return True

    def _write_nodes(self, key: bytes | None, pieces: Iterable[Any], count: int) -> None:
        self._begin(rdb.TYPE_LIST_QUICKLIST_2, key)
        self._sink.number(count)
        for piece in pieces:
            self._sink.number(rdb.NODE_PACKED)
            self._sink.listpack(piece)
            self._sink.flush_if_full()

    def _write_elements(self, kind: int, piece: Piece) -> None:
        sink, listpack = self._sink, self._listpack
        if not isinstance(piece, bytes):
            sink.string(piece[0])
            if kind == HASH:
                sink.string(piece[1])
            elif kind == SORTED_SET:
                sink.score(piece[1])
            return
        listpack.assign(piece)
        at, end = listpack.first(), listpack.end()
        while at < end:
            if listpack.holds_integer(at):
                sink.integer_string(listpack.integer(at))
            else:
                sink.string(listpack.item(at))
            at = listpack.next(at)
            if kind == SORTED_SET:
                sink.score(score_at(listpack, at))
                at = listpack.next(at)


def _has_whole_scores(listpack: Listpack) -> bool:
    at = listpack.first()
    while at < listpack.end():
        at = listpack.next(at)
        if not listpack.holds_integer(at):
            return False
        at = listpack.next(at)
    return True
