"""`SortedSet` beside `sortedcontainers`, at sizes that make a tree of three levels."""

import math
import random

import pytest
from sortedcontainers import SortedList

from coordinator.datatypes.sorted_set import SortedSet

SCORES = {
    "distinct": lambda rng: rng.uniform(-1e6, 1e6),
    "few": lambda rng: rng.choice((-math.inf, -1.0, 0.0, 5e-324, 1.0, math.inf)),
    "equal": lambda rng: 0.0,
}


class Pair:
    def __init__(self, rng):
        self.rng, self.zset, self.scores, self.model = rng, SortedSet(), {}, SortedList()

    def put(self, member, score):
        assert self.zset.put(member, score) == self._forget(member)
        self.scores[member] = score
        self.model.add((score, member))

    def remove(self, member):
        assert self.zset.remove(member) == (self._forget(member) is not None)

    def remove_between(self, start, stop):
        members, scores = self.zset.remove_between(start, stop)
        assert list(zip(scores, members, strict=True)) == self.model[start:stop]
        for member in members:
            self._forget(member)

    def compare(self):
        assert len(self.zset) == len(self.model)
        assert list(self.zset) == [member for _, member in self.model]
        for rank in self.rng.sample(range(len(self.model)), min(len(self.model), 20)):
            score, member = self.model[rank]
            assert (self.zset.rank(member), self.zset.member_at(rank)) == (rank, member)
            assert self.zset.count_below(score) == self.model.bisect_left((score,))
            assert self.zset.count_below(score, True) == self.model.bisect_left((score, b"\xff"))
            members, scores = self.zset.between(rank, rank + 150)
            assert list(zip(scores, members, strict=True)) == self.model[rank : rank + 150]

    def _forget(self, member):
        score = self.scores.pop(member, None)
        if score is not None:
            self.model.remove((score, member))
        return score


@pytest.mark.parametrize("scores", SCORES)
def test_order_and_ranks_equal_the_models_while_it_grows_and_empties(scores):
    rng = random.Random(scores)
    pair = Pair(rng)
    for step in range(12_000):
        member = b"%d" % rng.randrange(15_000)
        if rng.random() < 0.85:
            pair.put(member, SCORES[scores](rng))
        else:
            pair.remove(member)
        if step % 1500 == 0:
            pair.compare()
    assert len(pair.zset) > 64 * 64
    while pair.model:
        start = rng.choice((0, rng.randrange(len(pair.model)), max(len(pair.model) - 300, 0)))
        pair.remove_between(start, start + 300)
        for _ in range(min(len(pair.model) // 100, 20)):
            pair.put(b"%d" % rng.randrange(15_000), SCORES[scores](rng))
        pair.compare()
    assert pair.zset.rank(b"1") is None
