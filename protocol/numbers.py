"""Numbers as Redis spells them. Python's `int()` and `float()` accept much more."""

import math
import re
from typing import Final

INT64_MIN: Final = -(2**63)
INT64_MAX: Final = 2**63 - 1

DECIMAL: Final = re.compile(rb"[+-]?(\d++\.?\d*+|\.\d+)(?:e[+-]?\d+)?", re.IGNORECASE)
HEXADECIMAL: Final = re.compile(
    rb"[+-]?0x([\da-f]++\.?[\da-f]*+|\.[\da-f]+)(?:p[+-]?\d+)?", re.IGNORECASE
)
INFINITY: Final = re.compile(rb"[+-]?inf(?:inity)?", re.IGNORECASE)


def parse_int(text: bytes) -> int | None:
    """The signed 64-bit integer of which `text` is the one plain spelling, or None."""
    length = len(text)
    if not 0 < length <= 20:
        return None
    view = text
    negative = view[0] == ord("-")
    first = 1 if negative else 0
    if not 0 < length - first <= 19 or (view[first] == ord("0") and length > 1):
        return None
    magnitude = 0
    for index in range(first, length):
        digit = view[index] - ord("0")
        if not 0 <= digit <= 9:
            return None
        magnitude = magnitude * 10 + digit
    number: int = magnitude
    if negative:
        return -number if -number >= INT64_MIN else None
    return number if number <= INT64_MAX else None


def parse_float(text: bytes) -> float | None:
    """The double that `text` spells, or None. NaN, overflow and underflow are refused."""
    if len(text) <= 15 and text.isdigit():
        view, whole = text, 0
        for index in range(len(text)):  # Several times faster than `float`, and as exact.
            whole = whole * 10 + view[index] - ord("0")
        return float(whole)
    if found := DECIMAL.fullmatch(text):
        number = float(text)
    elif found := HEXADECIMAL.fullmatch(text):
        try:
            number = float.fromhex(text.decode())
        except OverflowError:
            return None
    else:
        return float(text) if INFINITY.fullmatch(text) else None
    if math.isinf(number) or (number == 0 and found[1].strip(b"0.")):
        return None
    return number


def format_float(number: float) -> bytes:
    """The shortest text that reads back as `number`; whole numbers have no fraction."""
    if abs(number) < 1e17 and number.is_integer():
        return b"%.0f" % number
    return repr(number).encode()
