# cython: annotation_typing=False
"""Arguments as options and numbers, or the error that Redis gives for them."""

import math
from collections.abc import Callable, Sequence

from coordinator.base.errors import NOT_A_FLOAT, NOT_AN_INTEGER, CommandError
from protocol import numbers
from protocol.memory import integers
from protocol.numbers import INT64_MAX


def is_option(word: bytes, name: bytes) -> bool:
    """`word.upper() == name`, without making a string."""
    if len(word) != len(name):
        return False
    mine, theirs = word, name
    for at in range(len(word)):
        byte = mine[at]
        if (byte - 32 if ord("a") <= byte <= ord("z") else byte) != theirs[at]:
            return False
    return True


def to_int(text: bytes, error: str = NOT_AN_INTEGER) -> int:
    if not integers.is_integer(text):
        raise CommandError(error)
    return integers.to_integer(text)


def to_int_between(text: bytes, low: int, high: int = INT64_MAX, error: str = "") -> int:
    number = to_int(text, error) if error else to_int(text)
    if not low <= number <= high:
        raise CommandError(
            error or f"ERR value is out of range, value must between {low} and {high}"
        )
    return number


def to_count(text: bytes, error: str = "ERR value is out of range, must be positive") -> int:
    return to_int_between(text, 0, INT64_MAX, error)


def to_float(text: bytes, error: str = NOT_A_FLOAT) -> float:
    number = numbers.read_float(text, len(text))
    if number != number:
        raise CommandError(error)
    return number


def checked_sum(first: int, second: int) -> int:
    """For the commands that add to a stored 64-bit integer."""
    half = (first >> 1) + (second >> 1) + (first & second & 1)  # rounded down; it cannot overflow
    if not -1 <= half >> 62 <= 0:
        raise CommandError("ERR increment or decrement would overflow")
    return first + second


def to_timeout_ms(text: bytes, *, seconds: bool) -> int:
    """How long a command may block; 0 is for ever."""
    if seconds:
        exact_ms = to_float(text, "ERR timeout is not a float or out of range") * 1000
        # Redis 7.0 casts to a 64-bit integer, where whatever does not fit turns negative.
        timeout_ms = math.ceil(exact_ms) if abs(exact_ms) <= INT64_MAX else -1
    else:
        timeout_ms = to_int(text, "ERR timeout is not an integer or out of range")
    if timeout_ms < 0:
        raise CommandError("ERR timeout is negative")
    return timeout_ms


def index_range(first: int, last: int, size: int) -> tuple[int, int]:
    """Two inclusive indexes, negative from the end, as a start and a stop within `size` items."""
    start = max(first + size, 0) if first < 0 else first
    stop = min(last + size if last < 0 else last, size - 1) + 1
    if start >= stop:
        return 0, 0
    return start, stop


def counted_keys(
    position: int, *, with_target: bool = False, step: int = 1
) -> Callable[[Sequence[bytes]], Sequence[bytes]]:
    """A `find_keys` for keys that follow their count. `with_target` adds the first argument."""

    def find_keys(argv: Sequence[bytes]) -> Sequence[bytes]:
        count = numbers.parse_int(argv[position])
        if count is None or not 0 < count * step < len(argv) - position:
            return ()
        return [
            *argv[1 : 1 + with_target],
            *argv[position + 1 : position + 1 + count * step : step],
        ]

    return find_keys
