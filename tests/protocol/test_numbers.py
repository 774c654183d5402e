import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.numbers import (
    INT64_MAX,
    INT64_MIN,
    format_fixed,
    format_float,
    parse_float,
    parse_int,
)

seeded = settings(derandomize=True, deadline=None, database=None)


@seeded
@given(st.integers(-(2**66), 2**66) | st.sampled_from([INT64_MIN, INT64_MAX]), st.integers(-1, 1))
def test_an_integer_is_read_if_it_fits_64_bits(number, step):
    number += step
    assert parse_int(b"%d" % number) == (number if INT64_MIN <= number <= INT64_MAX else None)


@pytest.mark.parametrize(
    "text",
    ["", "-", "-0", "00", "01", "+1", " 1", "1 ", "1\n", "1\0", "1_0", "1.0", "\u0661", "--1"],
)
def test_other_spellings_of_integers_are_refused(text):
    assert parse_int(text.encode()) is None


def test_floats_are_read_as_redis_reads_them(shared_redis7):
    texts = "1 -1.5 +.5 5. . 1e3 1E-3 1e e1 0x10 0X1.8p1 0x 0x1p 0x1p9999 inf -Infinity infin nan"
    texts += (
        " 1e308 1e309 5e-324 1e-400 0e999 1_0 1,5 007 \u0661 --1 123456789012345678901234567890"
    )
    with shared_redis7.client() as redis:
        for text in [*texts.encode().split(), b"", b" 1", b"1 ", b"1\n", b"1\0"]:
            added, score = redis.pipeline([("ZADD", text, text, "m"), ("ZSCORE", text, "m")])
            assert parse_float(text) == (float(score) if added == 1 else None), text


def test_a_long_run_of_digits_is_refused_without_backtracking():
    assert parse_float(b"1" * 10**6 + b"x") is None
    assert parse_float(b"0x" + b"1" * 10**6 + b"x") is None


@seeded
@given(st.floats(allow_nan=False))
def test_a_float_reads_back_as_itself(number):
    assert repr(parse_float(format_float(number))) == repr(number)


@pytest.mark.parametrize(
    ("number", "text"), [(3.0, b"3"), (0.1, b"0.1"), (1e17, b"1e+17"), (-math.inf, b"-inf")]
)
def test_floats_are_spelled_short(number, text):
    assert format_float(number) == text


def _everyday_floats():
    """Short and long fractions of all sizes, powers of two, and their neighbours."""
    rng = random.Random(1)
    for _ in range(4000):
        number = rng.uniform(-1, 1) * 10 ** rng.randrange(-3, 18)
        yield from (number, round(number, rng.randrange(8)), 2.0 ** rng.randrange(-9, 55))
        yield math.nextafter(2.0 ** rng.randrange(-9, 55), rng.choice((0, math.inf)))
        yield rng.getrandbits(rng.randrange(45, 54)) / 2 ** rng.randrange(1, 8)


def test_floats_are_spelled_as_python_spells_them():
    for number in _everyday_floats():
        if not number.is_integer():
            assert format_float(number) == repr(number).encode()
        assert format_fixed(number, 4) == b"%.4f" % number
        assert format_fixed(number, 17) == b"%.17f" % number


def test_plain_decimals_are_read_as_the_nearest_double():
    rng = random.Random(2)
    for number in _everyday_floats():
        text = b"%.*f%d" % (rng.randrange(20), number, rng.randrange(10))
        assert parse_float(text) == float(text), text
