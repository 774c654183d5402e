# cython: annotation_typing=False
"""Stream ids as clients spell them."""

import re
from typing import Final

from coordinator.base.errors import CommandError
from protocol.numbers import INT64_MIN
from protocol.streams.ids import MAX_ID, MAX_PART, make_id
from protocol.streams.index import IdList

_INVALID: Final = "ERR Invalid stream ID specified as stream command argument"
_MAX_TEXT_BYTES: Final = 127
_SAFE_DIGITS: Final = 19  # They cannot overflow a part.
_C_INTEGER: Final = re.compile(rb"\s*[+-]?\d+")


def is_sign(text: bytes, sign: int) -> bool:
    """Whether it is just this one character."""
    return len(text) == 1 and text[0] == sign


def is_id(text: bytes) -> bool:
    if len(text) == 0 or text[0] > ord("9"):
        return False
    return _end_of_time(text) > 0 or _parse_unusual(text, 0) is not None


def to_id(text: bytes, missing_sequence: int) -> int:
    dash = _end_of_time(text)
    if dash == len(text) and dash:
        return make_id(_number(text, 0, dash), missing_sequence)
    if dash:
        return make_id(_number(text, 0, dash), _number(text, dash + 1, len(text)))
    unusual = _parse_unusual(text, missing_sequence)
    if unusual is None:
        raise CommandError(_INVALID)
    return unusual


def to_ids(texts: tuple[bytes, ...]) -> IdList:
    ids = IdList()
    for text in texts:
        ids.append(to_id(text, 0))
    return ids


def to_id_or_extreme(text: bytes, missing_sequence: int) -> int:
    if is_sign(text, ord("-")):
        return 0
    if is_sign(text, ord("+")):
        return MAX_ID
    return to_id(text, missing_sequence)


def to_start(text: bytes) -> int:
    """The lowest id of a range. `(` leaves out the one given."""
    if not text.startswith(b"("):
        return to_id_or_extreme(text, 0)
    excluded = to_id(text[1:], 0)
    if excluded == MAX_ID:
        raise CommandError("ERR invalid start ID for the interval")
    return excluded + 1


def to_end(text: bytes) -> int:
    if not text.startswith(b"("):
        return to_id_or_extreme(text, MAX_PART)
    excluded = to_id(text[1:], MAX_PART)
    if excluded == 0:
        raise CommandError("ERR invalid end ID for the interval")
    return excluded - 1


def _end_of_time(text: bytes) -> int:
    """For an id of one or two plain numbers, and otherwise 0."""
    view, size = text, len(text)
    dash = size
    for at in range(size):
        if view[at] == ord("-") and dash == size:
            dash = at
        elif not ord("0") <= view[at] <= ord("9"):
            return 0
    if dash > _SAFE_DIGITS or (dash < size and not 0 < size - dash - 1 <= _SAFE_DIGITS):
        return 0
    return dash


def _number(text: bytes, start: int, stop: int) -> int:
    view, number = text, 0
    for at in range(start, stop):
        number = number * 10 + (view[at] - ord("0"))
    return number


def _parse_unusual(text: bytes, missing_sequence: int) -> int | None:
    if len(text) > _MAX_TEXT_BYTES:
        return None
    first, dash, second = text.partition(b"\0")[0].partition(b"-")
    time_ms = _parse_part(first)
    sequence = _parse_part(second) if dash else missing_sequence
    if time_ms is None or sequence is None:
        return None
    return make_id(time_ms, sequence)


def _parse_part(text: bytes) -> int | None:
    """Redis refuses a plainly spelt negative number, and leaves all else to C's `strtoull`."""
    if not _C_INTEGER.fullmatch(text):
        return None
    number = int(text)
    if abs(number) > MAX_PART or (INT64_MIN <= number < 0 and text == b"%d" % number):
        return None
    return number & MAX_PART
