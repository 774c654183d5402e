"""Reads keys from a running server page by page, and reduces each to a few digests.

A reader is a generator that yields requests and is sent their replies, so that many keys on
several servers share each round trip.
"""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field
from hashlib import blake2b
from itertools import chain, cycle, repeat
from typing import Any, Final, NamedTuple

from aofd.client import Argument, ReplyError
from protocol.streams.ids import MAX_ID, format_id

_PAGE_ELEMENTS: Final = 500
_PAGE_BYTES: Final = 128 * 1024
_LAST_ID: Final = format_id(MAX_ID)
# A group's `entries-read` is left out: Redis 7.0 does not send it to its own replicas.
_STREAM_FIELDS: Final = (b"last-generated-id", b"max-deleted-entry-id", b"entries-added")


class Request(NamedTuple):
    command: Sequence[Argument]
    # For each string of the reply in turn: may a long one be replaced by its digest?
    may_digest: Iterator[bool] = repeat(False)


@dataclass
class Fingerprint:
    kind: str = "none"
    deadline_ms: int | None = None
    parts: dict[str, object] = field(default_factory=dict)  # by their names in a report
    is_opaque: bool = False  # only its `DUMP` was read, which may differ for the same value
    is_torn: bool = False  # it went, or changed its type, while it was read


class Features(NamedTuple):
    """What not every server has."""

    absolute_deadlines: bool
    field_deadlines: bool
    functions: bool


Reader = Generator[list[Request], list[Any], Fingerprint]
_Parts = Generator[list[Request], list[Any], dict[str, object]]
_Digest = Generator[list[Request], list[Any], bytes]


def read_key(key: bytes, features: Features) -> Reader:
    """Error replies are thrown into it. Those that a write cannot explain come out again."""
    (kind,) = yield [Request(("TYPE", key))]
    if kind == b"none":
        return Fingerprint()
    found = Fingerprint(kind.decode(errors="replace"))
    try:
        if kind == b"hash":
            found.parts = yield from _read_hash(key, features.field_deadlines)
        elif kind in _READERS:
            found.parts = yield from _READERS[kind](key)
        else:
            (payload,) = yield [_values("DUMP", key)]
            found.parts, found.is_opaque = {"value": digest(payload)}, True
    except ReplyError as error:
        if error.code not in ("WRONGTYPE", "NOGROUP") and "no such key" not in str(error):
            raise
        found.is_torn = True
    deadline_ms = yield from _read_deadline(key, features.absolute_deadlines)
    found.deadline_ms = None if deadline_ms < 0 else deadline_ms
    found.is_torn |= deadline_ms == -2
    return found


def digest(*replies: object) -> bytes:
    return blake2b(repr(replies).encode(), digest_size=16).digest()


def as_dict(reply: list[Any]) -> dict[bytes, Any]:
    return dict(_pairs(reply))


def _pairs(reply: list[Any]) -> Iterator[tuple[Any, Any]]:
    return zip(reply[::2], reply[1::2], strict=True)


def _values(*command: Argument) -> Request:
    return Request(command, repeat(True))


def _unordered_digest(elements: Iterator[object]) -> int:
    """Sums of these add up. An element that a scan repeats spoils one, until the next look."""
    return sum(int.from_bytes(digest(element)) for element in elements)


def _read_deadline(key: bytes, is_absolute: bool) -> Generator[list[Request], list[Any], int]:
    if is_absolute:
        (deadline_ms,) = yield [Request(("PEXPIRETIME", key))]
        return int(deadline_ms)
    clock = Request(("TIME",))
    while True:
        before, ttl_ms, after = yield [clock, Request(("PTTL", key)), clock]
        before_ms, after_ms = (int(s) * 1000 + int(us) // 1000 for s, us in (before, after))
        if ttl_ms < 0 or before_ms == after_ms:
            return int(ttl_ms if ttl_ms < 0 else before_ms + ttl_ms)


def _read_string(key: bytes) -> _Parts:
    value, start = b"", 0
    while True:
        (page,) = yield [Request(("GETRANGE", key, start, start + _PAGE_BYTES - 1))]
        is_last = len(page) < _PAGE_BYTES
        if not start and _is_hyperloglog(page):
            page = page[:8] + page[16:]  # without the cached count, which a mere read changes
        value = blake2b(value + page).digest()
        del page
        if is_last:
            return {"value": value}
        start += _PAGE_BYTES


def _is_hyperloglog(data: bytes) -> bool:
    return len(data) > 16 and data.startswith((b"HYLL\0\0\0\0", b"HYLL\1\0\0\0"))


def _read_list(key: bytes) -> _Parts:
    return {"value": (yield from _read_by_rank("LRANGE", key))}


def _read_sorted_set(key: bytes) -> _Parts:
    return {"value": (yield from _read_by_rank("ZRANGE", key, "WITHSCORES"))}


def _read_by_rank(name: str, key: bytes, *with_scores: str) -> _Digest:
    value, start, count = b"", 0, _PAGE_ELEMENTS
    while count == _PAGE_ELEMENTS:
        (page,) = yield [_values(name, key, start, start + count - 1, *with_scores)]
        if with_scores:  # Versions print scores differently, and some lose the sign of zero.
            page = [(member, float(score) + 0.0) for member, score in _pairs(page)]
        value, start, count = digest(value, page), start + count, len(page)
        del page
    return value


def _read_set(key: bytes) -> _Parts:
    value, cursor = 0, b"0"
    while True:
        ((cursor, page),) = yield [_values("SSCAN", key, cursor, "COUNT", _PAGE_ELEMENTS)]
        value += _unordered_digest(iter(page))
        del page
        if cursor == b"0":
            return {"value": value}


def _read_hash(key: bytes, has_deadlines: bool) -> _Parts:
    value, deadlines, cursor = 0, 0, b"0"
    while True:
        only_values = chain([False], cycle([False, True]))
        scan = Request(("HSCAN", key, cursor, "COUNT", _PAGE_ELEMENTS), only_values)
        ((cursor, page),) = yield [scan]
        value += _unordered_digest(_pairs(page))
        names = page[::2]
        del page
        if has_deadlines and names:
            (times,) = yield [Request(("HPEXPIRETIME", key, "FIELDS", len(names), *names))]
            expiring = (pair for pair in zip(names, times or (), strict=False) if pair[1] >= 0)
            deadlines += _unordered_digest(expiring)
        if cursor == b"0":
            return {"value": value, "field deadlines": deadlines}


def _read_stream(key: bytes) -> _Parts:
    info, groups = yield [_values("XINFO", "STREAM", key), Request(("XINFO", "GROUPS", key))]
    parts: dict[str, object] = {
        name.decode(): value for name, value in _pairs(info) if name in _STREAM_FIELDS
    }
    last_ids = sorted((each[b"name"], each[b"last-delivered-id"]) for each in map(as_dict, groups))
    parts |= {"value": (yield from _read_by_id("XRANGE", key)), "groups": digest(last_ids)}
    consumers = pending = b""
    for group, _ in last_ids:
        (found,) = yield [Request(("XINFO", "CONSUMERS", key, group))]
        if names := sorted(as_dict(consumer)[b"name"] for consumer in found):
            consumers = digest(consumers, group, names)
        if entries := (yield from _read_by_id("XPENDING", key, group)):
            pending = digest(pending, group, entries)
    return parts | {"consumers": consumers, "pending entries": pending}


def _read_by_id(name: str, key: bytes, *group: bytes) -> _Digest:
    """A stream's entries, or those that are pending in a group. Empty if there are none."""
    value, start = b"", b"-"
    count = (_PAGE_ELEMENTS,) if group else ("COUNT", _PAGE_ELEMENTS)
    while True:
        (page,) = yield [_values(name, key, *group, start, "+", *count)]
        if group:
            page = [(id, consumer, deliveries) for id, consumer, _idle_ms, deliveries in page]
        if page:
            value = digest(value, page)
        if len(page) < _PAGE_ELEMENTS or page[-1][0] == _LAST_ID:
            return value
        start = b"(" + page[-1][0]
        del page


# Each lets go of a page before it waits for the next, as a whole batch of them waits at once.
_READERS: Final = {
    b"string": _read_string,
    b"list": _read_list,
    b"set": _read_set,
    b"zset": _read_sorted_set,
    b"stream": _read_stream,
}
