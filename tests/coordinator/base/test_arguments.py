import itertools
import random

import pytest

from coordinator.base.arguments import checked_sum, is_option
from coordinator.base.errors import CommandError
from coordinator.base.long_double import add_as_text
from protocol.memory.integers import to_text

EDGES = [-(2**63), 1 - 2**63, -(2**62) - 1, -(2**62), -2, -1, 0, 1, 2, 2**62, 2**63 - 2, 2**63 - 1]


def test_a_sum_is_refused_just_when_it_leaves_64_bits():
    for first, second in itertools.product(EDGES, EDGES):
        if -(2**63) <= first + second < 2**63:
            assert to_text(checked_sum(first, second)) == b"%d" % (first + second)
        else:
            with pytest.raises(CommandError, match="overflow"):
                checked_sum(first, second)


def test_only_the_case_of_letters_is_ignored_in_an_option():
    for byte, name in itertools.product(range(256), (b"NX", b"N-", b"N[", b"N", b"NXX")):
        word = b"n%c" % byte
        assert is_option(word, name) == (word.upper() == name)


def test_plain_decimals_add_up_as_those_with_an_exponent_do():
    rng = random.Random(1)
    for _ in range(300):
        first, second = (
            b"%.*f" % (rng.randrange(20), rng.uniform(-1, 1) * 10 ** rng.randrange(-20, 19))
            for _ in range(2)
        )
        assert add_as_text(first, second) == add_as_text(first + b"e0", second)
