"""`SortedSet` beside `sortedcontainers`, at sizes that make a tree of three levels."""

import math
import random

import pytest
from sortedcontainers import SortedList

from coordinator.datatypes.sorted_set import SortedSet

SCORES = {
    "distinct": lambda dice: dice.uniform(-1e6, 1e6),
    "few": lambda dice: dice.choice((-math.inf, -1.0, 0.0, 5e-324, 1.0, math.inf)),
    "equal": lambda dice: 0.0,
}


class Pair:
    def __init__(self, dice):
        self.dice, self.zset, self.scores, self.model = dice, SortedSet(), {}, SortedList()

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
        for rank in self.dice.sample(range(len(self.model)), min(len(self.model), 20)):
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
    dice = random.Random(scores)
    pair = Pair(dice)
    for step in range(12_000):
        member = b"%d" % dice.randrange(15_000)
        if dice.random() < 0.85:
            pair.put(member, SCORES[scores](dice))
        else:
            pair.remove(member)
        if step % 1500 == 0:
            pair.compare()
    assert len(pair.zset) > 64 * 64
    while pair.model:
        start = dice.choice((0, dice.randrange(len(pair.model)), max(len(pair.model) - 300, 0)))
        pair.remove_between(start, start + 300)
        for _ in range(min(len(pair.model) // 100, 20)):
            pair.put(b"%d" % dice.randrange(15_000), SCORES[scores](dice))
        pair.compare()
    assert pair.zset.rank(b"1") is None
