# cython: annotation_typing=False, cdivision=True
"""Numbers as Redis spells them. Python's `int()` and `float()` accept much more."""

import math
import re
from typing import Final

from protocol import digits
from protocol.memory import integers

INT64_MIN: Final = -(2**63)
INT64_MAX: Final = 2**63 - 1

DECIMAL: Final = re.compile(rb"[+-]?(\d++\.?\d*+|\.\d+)(?:e[+-]?\d+)?", re.IGNORECASE)
HEXADECIMAL: Final = re.compile(
    rb"[+-]?0x([\da-f]++\.?[\da-f]*+|\.[\da-f]+)(?:p[+-]?\d+)?", re.IGNORECASE
)
INFINITY: Final = re.compile(rb"[+-]?inf(?:inity)?", re.IGNORECASE)

_INF: Final = float("inf")
_NAN: Final = float("nan")
_MAX_DIGITS: Final = 19  # so many always fit 64 unsigned bits
_EXACT_BELOW: Final = 2**53  # a double holds every whole number up to here
# Fractions are counted in units of 2**-60, so that ten times one still fits 64 bits. From
# `_FIXED_FROM` on, half the gap between two doubles is a whole number of those.
_FIXED_BITS: Final = 60
_FIXED_ONE: Final = 2**60
_FIXED_FROM: Final = 2**-7


def parse_int(text: bytes) -> int | None:
    """The signed 64-bit integer of which `text` is the one plain spelling, or None."""
    return integers.to_integer(text) if integers.is_integer(text) else None


def parse_float(text: bytes) -> float | None:
    """The double that `text` spells, or None. NaN, overflow and underflow are refused."""
    number = read_float(text, len(text))
    return None if math.isnan(number) else number


def read_float(text: bytes, length: int) -> float:
    """`parse_float`, with NaN for None. Compiled, it takes a pointer and makes no object."""
    negative = length > 0 and text[0] == ord("-")
    first = 1 if negative or (length > 0 and text[0] == ord("+")) else 0
    at, whole, decimals, scale = first, 0, 0, 1
    while at < length and at - first < _MAX_DIGITS and ord("0") <= text[at] <= ord("9"):
        whole = whole * 10 + (text[at] - ord("0"))
        at += 1
    point = at
    if first < at < length and text[at] == ord("."):
        at += 1
        while at < length and at - point <= _MAX_DIGITS and ord("0") <= text[at] <= ord("9"):
            decimals = decimals * 10 + (text[at] - ord("0"))
            scale *= 10
            at += 1
    if first < at == length:
        number = _nearest(whole, decimals, scale)
        if math.isnan(number):
            spelled = text[:length]
            return float(spelled)
    elif length == first + 3 and _is_inf(text, first):
        number = _INF
    else:
        return _read_rare_float(text[:length])
    return -number if negative else number


def read_lenient_float(text: bytes) -> float:
    """As C's `strtod` reads it, or NaN: after any spaces, up to a zero byte, and in any range."""
    number = read_float(text, len(text))
    if not math.isnan(number):
        return number
    text = text.partition(b"\0")[0]
    if not text:
        return 0.0
    text = text.lstrip()
    if DECIMAL.fullmatch(text) or INFINITY.fullmatch(text):
        return float(text)
    return _read_hexadecimal(text) if HEXADECIMAL.fullmatch(text) else _NAN


def format_float(number: float) -> bytes:
    """The shortest text that reads back as `number`; whole numbers have no fraction."""
    size = abs(number)
    if size < 1e17:
        whole = int(size)
        if whole == size:
            return digits.spell(math.copysign(1, number) < 0, whole, 0, 0)
        if size >= _FIXED_FROM:
            return _shortest(number < 0, size, whole)
    return repr(number).encode()


def format_fixed(number: float, places: int) -> bytes:
    """As `%.*f` spells it, for 1 to 18 places."""
    size = abs(number)
    if not _FIXED_FROM <= size < _EXACT_BELOW:
        return b"%.*f" % (places, number)
    whole = int(size)
    rest = int((size - whole) * _FIXED_ONE)
    decimals, scale = 0, 1
    for _ in range(places):
        rest *= 10
        decimals = decimals * 10 + (rest >> _FIXED_BITS)
        rest &= _FIXED_ONE - 1
        scale *= 10
    decimals += _rounds_up(decimals, rest)
    return digits.spell(number < 0, whole + decimals // scale, decimals % scale, places)


def _nearest(whole: int, decimals: int, scale: int) -> float:
    """The double nearest to `whole + decimals / scale`, or NaN where doubles cannot tell."""
    number = float(whole)
    if decimals == 0:
        return number
    if whole >= _EXACT_BELOW or decimals >= _EXACT_BELOW:
        return _NAN
    divisor = float(scale)
    if (number + 1) * divisor < _EXACT_BELOW:
        return (number * divisor + decimals) / divisor  # Only the division rounds.
    fraction = decimals / divisor
    total = number + fraction
    # Rounding twice goes wrong only if the first leaves the sum halfway between two doubles.
    gap = 2 * (fraction - (total - number))
    return _NAN if gap != 0 and (total + gap) - total == gap else total


def _is_inf(text: bytes, at: int) -> bool:
    return text[at] == ord("i") and text[at + 1] == ord("n") and text[at + 2] == ord("f")


def _read_rare_float(text: bytes) -> float:
    if found := DECIMAL.fullmatch(text):
        number = float(text)
    elif found := HEXADECIMAL.fullmatch(text):
        number = _read_hexadecimal(text)
    else:
        return float(text) if INFINITY.fullmatch(text) else _NAN
    return _NAN if math.isinf(number) or (number == 0 and found[1].strip(b"0.")) else number


def _read_hexadecimal(text: bytes) -> float:
    try:
        return float.fromhex(text.decode())
    except OverflowError:
        return -_INF if text.startswith(b"-") else _INF


def _shortest(negative: bool, size: float, whole: int) -> bytes:
    """Give digits until no other double is as near (Steele and White, 1990)."""
    rest = int((size - whole) * _FIXED_ONE)
    margin = int((math.nextafter(size, _INF) - size) * _FIXED_ONE / 2)
    decimals = places = 0
    while margin <= rest <= _FIXED_ONE - margin:
        rest *= 10
        margin *= 10
        decimals = decimals * 10 + (rest >> _FIXED_BITS)
        rest &= _FIXED_ONE - 1
        places += 1
    return digits.spell(negative, whole, decimals + _rounds_up(decimals, rest), places)


def _rounds_up(decimals: int, rest: int) -> bool:
    """A tie goes to the even digit."""
    return 2 * rest + (decimals & 1) > _FIXED_ONE
