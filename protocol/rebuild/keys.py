# cython: annotation_typing=False
"""The commands for each key. None holds more than a piece, or a slice of a string."""

from collections.abc import Iterator, Sequence
from typing import Any, Final

from protocol.buffer import Buffer
from protocol.memory.integers import to_text
from protocol.memory.listpack import Listpack
from protocol.memory.scores import score_at
from protocol.numbers import format_float
from protocol.pieces import PIECE_BYTES, Piece, has_deadline
from protocol.rebuild.streams import stream_commands
from protocol.records import (
    HASH,
    LIST,
    NO_DEADLINE,
    SET,
    SORTED_SET,
    STREAM,
    STRING,
    Record,
    Snapshot,
)

_ELEMENTS_PER_COMMAND: Final = 64
_CHUNK_BYTES: Final = 256 * 1024
_SLICE_BYTES: Final = 1024 * 1024
_COMMANDS: Final = {LIST: b"RPUSH", SET: b"SADD", HASH: b"HSET", SORTED_SET: b"ZADD"}


def encode_commands(snapshot: Snapshot, *, redis_6: bool = False) -> Iterator[bytes]:
    """RESP, in chunks that hold whole commands. An empty one only says that work goes on."""
    out = Buffer()
    for code in snapshot.libraries:
        out.add_command((b"FUNCTION", b"LOAD", code))
    for section in snapshot.sections:
        out.add_command((b"SELECT", b"%d" % section.db))
        for records in section.batches:
            for record in records:
                for words in _commands(record, redis_6):
                    if words:
                        out.add_command(words)
                    if not words or out.size >= _CHUNK_BYTES:
                        yield out.take()
            if out.size:
                yield out.take()
    if out.size:
        yield out.take()


def record_commands(record: Record, *, redis_6: bool = False) -> Iterator[list[bytes]]:
    """With `redis_6`, commands that Redis 6.2 takes: they leave out the counters of a stream."""
    return filter(None, _commands(record, redis_6))


def _commands(record: Record, redis_6: bool) -> Any:
    kind, key, value, deadline_ms = record
    if kind != STRING or len(value) > _SLICE_BYTES:
        return _in_pieces(kind, key, value, deadline_ms, redis_6)
    if deadline_ms == NO_DEADLINE:  # worth saving a generator
        return ([b"SET", key, bytes(value)],)
    return [b"SET", key, bytes(value)], [b"PEXPIREAT", key, to_text(deadline_ms)]


def _in_pieces(
    kind: int, key: bytes, value: Any, deadline_ms: int, redis_6: bool
) -> Iterator[list[bytes]]:
    if kind == STRING:
        for start in range(0, len(value), _SLICE_BYTES):
            yield [b"APPEND" if start else b"SET", key, bytes(value[start : start + _SLICE_BYTES])]
    elif kind == STREAM:
        yield from stream_commands(key, value, redis_6)
    else:
        step = _ELEMENTS_PER_COMMAND * (1 if kind in (LIST, SET) else 2)
        expiring: list[Any] = []
        for piece in value.pieces():
            if kind == HASH and has_deadline(piece):
                expiring.append(piece)
                size_bytes = len(piece[0]) + len(piece[1])
                if len(expiring) == _ELEMENTS_PER_COMMAND or size_bytes >= PIECE_BYTES:
                    yield from _take_expiring(key, expiring)
                continue
            yield from _take_expiring(key, expiring)
            words = _words_of(kind, piece)
            for start in range(0, len(words), step):
                yield [_COMMANDS[kind], key, *words[start : start + step]]
        yield from _take_expiring(key, expiring)
    if deadline_ms != NO_DEADLINE:
        yield [b"PEXPIREAT", key, to_text(deadline_ms)]


def field_deadline_command(key: bytes, fields: Sequence[bytes], deadline_ms: int) -> list[bytes]:
    return [b"HPEXPIREAT", key, to_text(deadline_ms), b"FIELDS", to_text(len(fields)), *fields]


def _take_expiring(key: bytes, pieces: list[Any]) -> list[list[bytes]]:
    """The commands for these fields with deadlines. Empties the list."""
    if not pieces:
        return []
    words = [b"HSET", key]
    by_deadline: dict[int, list[bytes]] = {}
    for field, value, deadline_ms in pieces:
        words += field, value
        by_deadline.setdefault(deadline_ms, []).append(field)
    pieces.clear()
    return [words] + [field_deadline_command(key, same, ms) for ms, same in by_deadline.items()]


def _words_of(kind: int, piece: Piece) -> list[bytes]:
    if not isinstance(piece, bytes):
        return [format_float(piece[1]), piece[0]] if kind == SORTED_SET else list(piece)
    listpack = Listpack()
    listpack.assign(piece)
    if kind != SORTED_SET:
        return listpack.items()
    words, at = [], listpack.first()
    while at < listpack.end():
        score_offset = listpack.next(at)
        words.append(format_float(score_at(listpack, score_offset)))
        words.append(listpack.item(at))
        at = listpack.next(score_offset)
    return words
