"""Stream ids as clients spell them, and entries as they see them."""

import re
from collections.abc import Sequence
from typing import Final

from coordinator.base.errors import CommandError
from coordinator.datatypes.stream import MAX_ID, MAX_ID_PART, MIN_ID, id_after, id_before
from coordinator.session.reply import Reply
from protocol.numbers import INT64_MIN
from protocol.records import StreamId

# An entry that is still pending and has been deleted has no fields.
Entries = Sequence[tuple[StreamId, Sequence[bytes] | None]]

_INVALID: Final = "ERR Invalid stream ID specified as stream command argument"
_MAX_TEXT_BYTES: Final = 127
_C_INTEGER: Final = re.compile(rb"\s*[+-]?\d+")


def parse_id(text: bytes, missing_sequence: int = 0) -> StreamId | None:
    if len(text) > _MAX_TEXT_BYTES:
        return None
    first, dash, second = text.partition(b"\0")[0].partition(b"-")
    time_ms = _parse_part(first)
    sequence = _parse_part(second) if dash else missing_sequence
    return None if time_ms is None or sequence is None else (time_ms, sequence)


def to_id(text: bytes, missing_sequence: int = 0) -> StreamId:
    stream_id = parse_id(text, missing_sequence)
    if stream_id is None:
        raise CommandError(_INVALID)
    return stream_id


def to_id_or_extreme(text: bytes, missing_sequence: int = 0) -> StreamId:
    if text in (b"-", b"+"):
        return MIN_ID if text == b"-" else MAX_ID
    return to_id(text, missing_sequence)


def to_start(text: bytes) -> StreamId:
    """The lowest id of a range. `(` leaves out the one given."""
    if not text.startswith(b"("):
        return to_id_or_extreme(text)
    if (excluded := to_id(text[1:])) == MAX_ID:
        raise CommandError("ERR invalid start ID for the interval")
    return id_after(excluded)


def to_end(text: bytes) -> StreamId:
    if not text.startswith(b"("):
        return to_id_or_extreme(text, MAX_ID_PART)
    if (excluded := to_id(text[1:], MAX_ID_PART)) == MIN_ID:
        raise CommandError("ERR invalid end ID for the interval")
    return id_before(excluded)


def format_id(stream_id: StreamId) -> bytes:
    return b"%d-%d" % stream_id


def reply_entries(reply: Reply, entries: Entries) -> None:
    reply.array(len(entries))
    for entry_id, pairs in entries:
        reply.array(2)
        reply.bulk(format_id(entry_id))
        if pairs is None:
            reply.null_array()
        else:
            reply.bulks(pairs)


def _parse_part(text: bytes) -> int | None:
    """Redis refuses a plainly spelt negative number, and leaves all else to C's `strtoull`."""
    if not text.isdigit() and not _C_INTEGER.fullmatch(text):
        return None
    number = int(text)
    if abs(number) > MAX_ID_PART or (INT64_MIN <= number < 0 and text == b"%d" % number):
        return None
    return number & MAX_ID_PART
