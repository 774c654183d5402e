import random

import pytest

from coordinator.base.patterns import matcher


def test_random_patterns_match_what_they_match_in_redis(shared_redis7):
    rng = random.Random(1)
    texts = {bytes(rng.choices(b"abc-^]\\\n", k=rng.randrange(5))) for _ in range(300)}
    patterns = [bytes(rng.choices(b"aabc**??[[]]^-\\", k=rng.randrange(8))) for _ in range(2000)]
    with shared_redis7.client() as redis:
        redis.pipeline(("SET", text, "") for text in texts)
        for pattern in patterns:
            assert set(filter(matcher(pattern), texts)) == set(redis.call("KEYS", pattern)), pattern


def test_many_stars_do_not_take_exponential_time():
    assert not matcher(b"a*" * 2000 + b"b")(b"a" * 20_000)
    assert matcher(b"*?" * 5000)(b"a" * 5000)


@pytest.mark.parametrize("pattern", [b"MAX*", b"[L-N]ax?emory"])
def test_case_counts_unless_it_is_ignored(pattern):
    assert not matcher(pattern)(b"maxmemory")
    assert matcher(pattern, ignore_case=True)(b"maxmemory")
