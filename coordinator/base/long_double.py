# cython: annotation_typing=False
"""The arithmetic of INCRBYFLOAT and HINCRBYFLOAT: x86's 80-bit floats, on any machine.

Their 64 bits of precision, printed to 17 places, are why Redis adds 0.1 and 0.2 to 0.3.
"""

import math
from decimal import Decimal
from fractions import Fraction
from typing import Final

from coordinator.base.errors import NOT_A_FLOAT, CommandError
from coordinator.base.native_long_double import add_plain
from protocol.numbers import DECIMAL, HEXADECIMAL, INFINITY

LongDouble = Fraction | float  # only the infinities are floats

_PRECISION_BITS: Final = 64
_LOWEST_BIT: Final = -16445
_OVERFLOW_BIT: Final = 16384
_MAX_TEXT_BYTES: Final = 5 * 1024 - 1
_PLACES: Final = 17


def to_long_double(text: bytes | bytearray, error: str = NOT_A_FLOAT) -> LongDouble:
    """Infinities pass. NaN, overflow and underflow are refused."""
    if len(text) > _MAX_TEXT_BYTES:
        raise CommandError(error)
    if INFINITY.fullmatch(text):
        return float(text)
    exact = _exact_value(bytes(text).lower())
    if exact is None:
        raise CommandError(error)
    number = _nearest(exact)
    if isinstance(number, float) or (exact and not number):
        raise CommandError(error)
    return number


def check_increment(text: bytes) -> None:
    """HINCRBYFLOAT refuses a bad one before it looks at the key."""
    if not _is_plain(text) and abs(to_long_double(text)) == math.inf:
        raise CommandError("ERR value is NaN or Infinity")


def add_as_text(stored: bytes | bytearray, increment: bytes, error: str = NOT_A_FLOAT) -> bytes:
    """The sum as Redis stores it: no exponent, and no zeros at the end of the fraction.

    `error` is for a `stored` that is no number.
    """
    text = add_plain(stored, increment) or _add_exactly(
        to_long_double(stored, error), to_long_double(increment)
    )
    text = text.rstrip(b"0").removesuffix(b".")
    return b"0" if text == b"-0" else text


def _is_plain(text: bytes) -> bool:
    return len(text) < 100 and text.removeprefix(b"-").replace(b".", b"", 1).isdigit()


def _add_exactly(first: LongDouble, second: LongDouble) -> bytes:
    total: LongDouble = math.inf
    if not isinstance(first, float) and not isinstance(second, float):
        total = _nearest(first + second)
    if isinstance(total, float):
        raise CommandError("ERR increment would produce NaN or Infinity")
    scaled = round(total * 10**_PLACES)
    # Through Decimal, because `str` refuses integers of this many digits.
    digits = str(Decimal(abs(scaled))).zfill(_PLACES + 1)
    return f"{'-' if scaled < 0 else ''}{digits[:-_PLACES]}.{digits[-_PLACES:]}".encode()


def _exact_value(text: bytes) -> Fraction | None:
    """None if `text` is no number, or too far out of range to be worth computing."""
    if found := DECIMAL.fullmatch(text):
        whole, _, fraction = found[1].decode().partition(".")
        digits = int(Decimal(whole + fraction))
        base, marker, places = 10, b"e", len(fraction)
    elif found := HEXADECIMAL.fullmatch(text):
        whole, _, fraction = found[1].decode().partition(".")
        digits = int(whole + fraction, 16)
        base, marker, places = 2, b"p", 4 * len(fraction)
    else:
        return None
    if digits == 0:
        return Fraction(0)
    exponent = int(Decimal(text.partition(marker)[2].decode() or 0)) - places
    if abs(exponent) > 4 * _MAX_TEXT_BYTES - _LOWEST_BIT:
        return None
    return (-digits if text.startswith(b"-") else digits) * Fraction(base) ** exponent


def _nearest(exact: Fraction) -> LongDouble:
    if not exact:
        return exact
    top_bit = exact.numerator.bit_length() - exact.denominator.bit_length()
    if abs(exact) < Fraction(2) ** top_bit:
        top_bit -= 1
    unit_bit = max(top_bit - _PRECISION_BITS + 1, _LOWEST_BIT)
    unit = Fraction(2) ** unit_bit
    units = round(exact / unit)
    return units * unit if units.bit_length() + unit_bit <= _OVERFLOW_BIT else math.inf
