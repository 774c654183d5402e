"""`SortedSet` beside a sorted list, in both of its forms and with allocations that fail."""

import itertools
import math
import random
from bisect import bisect_left, insort

import pytest

from coordinator.datatypes.member_index import hash_of
from coordinator.datatypes.sorted_set import SortedSet, sorted_set_of
from protocol.memory.allocator import fail_allocation, used_bytes
from protocol.memory.limits import EncodingLimits
from protocol.pieces import LONG_ITEM_BYTES, PIECE_BYTES

pytestmark = pytest.mark.usefixtures("no_collector")

LIMITS = EncodingLimits()
TICKS = itertools.count()
SCORES = {
    "distinct": lambda rng: rng.uniform(-1e6, 1e6),
    "few": lambda rng: rng.choice((-math.inf, -1.0, 0.0, 5e-324, 1.0, math.inf)),
    "equal": lambda rng: 0.0,
    "rising": lambda rng: float(next(TICKS)),
    "falling": lambda rng: -0.5 * next(TICKS),
}


def entries_of(zset, start=0, stop=None, reverse=False):
    cursor, entries = zset.cursor(start, len(zset) if stop is None else stop, reverse), []
    while cursor.advance():
        entries.append((cursor.score(), cursor.member()))
    return entries


def zset_of(scores):
    return sorted_set_of(list(scores), list(scores.values()), LIMITS)


def scan_all(zset, count, between_steps=lambda: None):
    cursor, members = None, []
    while cursor != 0:
        cursor, items = zset.scan(cursor or 0, count)
        members += items[::2]
        between_steps()
    return members


class Pair:
    def __init__(self, scores, names, padding):
        self.rng, self.zset, self.scores, self.model = random.Random(scores), SortedSet(), {}, []
        self.new_score, self.names, self.padding = SCORES[scores], names, padding
        self.failures = 0

    def member(self):
        number = self.rng.randrange(self.names)
        return b"%d" % number + b"." * self.padding[number % len(self.padding)]

    def put(self):
        scores = {self.member(): self.new_score(self.rng) for _ in range(self.rng.choice((1, 4)))}
        try:
            if len(scores) > 1:
                self.zset.put_all(scores, LIMITS)
            elif (old := self.zset.score(*scores)) not in scores.values():
                self.zset.put(*scores, *scores.values(), old, LIMITS)
        except MemoryError:
            self.failures += 1
            return
        for member, score in scores.items():
            self._forget(member)
            self.scores[member] = score
            insort(self.model, (score, member))

    def remove(self):
        member = self.member()
        assert self.zset.remove(member) == self._forget(member)

    def remove_between(self, count):
        last = max(len(self.model) - count, 0)
        start = self.rng.choice((0, self.rng.randint(0, last), last))
        removed = self.model[start : start + count]
        self.zset.remove_between(start, start + len(removed))
        for _, member in removed:
            self._forget(member)

    def compare(self):
        zset, model = self.zset, self.model
        assert (len(zset), entries_of(zset)) == (len(model), model)
        assert sorted(scan_all(zset, 50)) == sorted(self.scores)
        for rank in self.rng.sample(range(len(model)), min(len(model), 20)):
            score, member = model[rank]
            assert (zset.rank(member), zset.score(member)) == (rank, score)
            assert zset.count_before(score, member) == rank
            assert zset.count_below(score, False) == bisect_left(model, (score,))
            assert zset.count_below(score, True) == bisect_left(model, (score, b"\xff"))
            stop = min(rank + 70, len(model))
            assert entries_of(zset, rank, stop, reverse=True) == model[rank:stop][::-1]

    def _forget(self, member):
        if member not in self.scores:
            return False
        del self.model[bisect_left(self.model, (self.scores.pop(member), member))]
        return True


@pytest.mark.parametrize("scores", SCORES)
@pytest.mark.parametrize(
    ("names", "padding", "steps"),
    [
        pytest.param(100, [0, 0, 60], 300, id="listpack"),
        pytest.param(600, [0, 9], 600, id="two levels"),
        pytest.param(900, [0, 700, 1500, 5000], 700, id="long members, three levels"),
        pytest.param(60_000, [0, 3000], 12_000, id="four levels", marks=pytest.mark.slow),
    ],
)
def test_it_equals_the_model_and_a_failed_allocation_changes_nothing(scores, names, padding, steps):
    before = used_bytes()
    pair = Pair(scores, names, padding)
    for step in range(steps):
        fail_allocation(pair.rng.randrange(8) if pair.rng.random() < 0.3 else -1)
        pair.put() if pair.rng.random() < 0.8 else pair.remove()
        fail_allocation(-1)
        if step % (steps // 5) == 0:
            pair.compare()
    assert pair.failures and pair.zset.encoding() == (b"listpack" if names <= 128 else b"skiplist")
    while pair.model:
        fail_allocation(pair.rng.randrange(4))
        pair.remove_between(names // 12)
        pair.put() if len(pair.model) > 20 else pair.remove()
        fail_allocation(-1)
        pair.compare()
        assert pair.zset.memory_bytes() == used_bytes() - before
    assert pair.zset.rank(b"1") == -1
    del pair
    assert used_bytes() == before


@pytest.mark.parametrize("count", [100, 450, 595, 600])
@pytest.mark.parametrize("scores", ["distinct", "equal"])
def test_it_equals_the_model_after_a_large_share_is_removed_at_once(scores, count):
    pair = Pair(scores, 10**6, [0, 700, 3000])
    for _ in range(2):
        while len(pair.model) < 597:
            pair.put()
        pair.remove_between(count)
        pair.compare()


def test_members_with_the_same_hash_are_told_apart():
    seen = {}
    for number in itertools.count():
        second = b"%d" % number
        if (first := seen.setdefault(hash_of(second), second)) != second:
            break
    others = {b"other %d" % number: float(number) for number in range(200)}
    for score in 0.75, 150.5:  # in the same leaf, and in another
        zset = zset_of({**others, first: 0.5, second: score})
        assert (zset.score(first), zset.score(second)) == (0.5, score)
        assert sorted(scan_all(zset, 1)) == sorted([*others, first, second])
        assert zset.remove(first) and not zset.remove(first)
        assert zset.score(second) == score


@pytest.mark.parametrize("grows", [True, False])
def test_a_scan_gives_each_lasting_member_once_while_others_come_and_go(grows):
    lasting = {b"lasting %d" % number: float(number) for number in range(300)}
    passing = [b"%d" % number for number in range(3000)]
    zset = zset_of(lasting if grows else {**lasting, **dict.fromkeys(passing, 7.0)})

    def change():
        batch = [passing.pop() for _ in range(min(len(passing), 150))]
        if grows:
            zset.put_all(dict.fromkeys(batch, 7.0), LIMITS)
        else:
            assert all(zset.remove(member) for member in batch)

    found = scan_all(zset, 10, change)
    assert not passing
    assert sorted(member for member in found if member in lasting) == sorted(lasting)


@pytest.mark.parametrize("order", ["ascending", "descending", "shuffled"])
@pytest.mark.parametrize("size", [3, 3000])
def test_its_pieces_in_any_order_and_its_copy_give_an_equal_sorted_set(size, order):
    rng = random.Random(size)
    scores = {b"%d" % number: rng.randrange(size) / 2 for number in range(size)}
    if size > 3:
        scores[b"l" * LONG_ITEM_BYTES] = 7.0
    zset, rebuilt = zset_of(scores), SortedSet()
    pieces, copy = list(zset.pieces()), zset.copy()
    assert all(len(piece) < 2 * PIECE_BYTES for piece in pieces)
    if order == "shuffled":
        rng.shuffle(pieces)
    for piece in pieces[::-1] if order == "descending" else pieces:
        rebuilt.add_piece(piece, LIMITS)
    zset.remove_between(0, size)
    expected = sorted((score, member) for member, score in scores.items())
    for other in rebuilt, copy:
        assert (entries_of(other), other.encoding()) == (expected, zset.encoding())
        assert [other.rank(member) for _, member in expected] == list(range(len(expected)))
    with pytest.raises(ValueError, match="holds a member twice"):
        rebuilt.add_piece(pieces[-1], LIMITS)


def test_it_takes_little_more_than_its_members_and_gives_memory_back_as_it_drains():
    zset = zset_of({b"member:%05d" % number: float(number) for number in range(5000)})
    full_bytes = zset.memory_bytes()
    assert full_bytes < 5000 * (12 + 32)
    for rank in range(250):
        zset.remove_between(rank, rank + 19)
    assert zset.memory_bytes() < full_bytes / 10


def test_a_large_sorted_set_is_freed_in_steps():
    zset = zset_of({b"%4000d" % number: 0.0 for number in range(2500)})
    sizes = [zset.memory_bytes()]
    while zset.free_some():
        sizes.append(zset.memory_bytes())
    assert len(sizes) > 3 and sizes == sorted(set(sizes), reverse=True)
