"""`List` beside Python's list, in both of its forms and with allocations that fail."""

import random

import pytest

from coordinator.datatypes.list import List
from protocol.buffer import Buffer
from protocol.memory.allocator import fail_allocation, used_bytes
from protocol.memory.limits import EncodingLimits
from protocol.memory.listpack import Listpack
from protocol.pieces import LONG_ITEM_BYTES

pytestmark = pytest.mark.usefixtures("no_collector")

LONG = b"l" * LONG_ITEM_BYTES
ITEMS = [b"", b"a", b"b", b"7", b"-70000", b"07", b"m" * 200] * 6 + [b"w" * 3000, b"x" * 9000, LONG]


def limits_of(fill):
    limits = EncodingLimits()
    limits.list_max_listpack_size = fill
    return limits


def list_of(items, limits):
    value = List()
    value.push_all(items, False, limits)
    return value


def bulks(items):
    return b"".join(b"$%d\r\n%b\r\n" % (len(item), item) for item in items)


def matches(model, item, backward):
    return [at for at, other in enumerate(model[::-1] if backward else model) if other == item]


def grow(rng, value, model, limits):
    item, left = rng.choice(ITEMS), rng.random() < 0.5
    choice = rng.random()
    if choice < 0.5 or not model:
        items = rng.choices(ITEMS, k=rng.randint(1, 6))
        value.push_all(items, left, limits)
        model[:] = items[::-1] + model if left else model + items
    elif choice < 0.75:
        index = rng.randint(0, len(model))
        value.insert_at(index, item, limits)
        model.insert(index, item)
    else:
        index = rng.randrange(len(model))
        value.set(index, item, limits)
        model[index] = item


def shrink(rng, value, model):
    item, backward = rng.choice(ITEMS), rng.random() < 0.5
    if rng.random() < 0.5:
        count = min(rng.choice((0, 1, 1, 2, 9)), len(model))
        value.drop(count, not backward)
        model[:] = model[: len(model) - count] if backward else model[count:]
    else:
        wanted = rng.choice((0, 1, 1, 1, 2, 3))
        found = matches(model, item, backward)[: wanted or None]
        assert value.remove(item, backward, wanted) == len(found)
        for distance in reversed(found):
            del model[-1 - distance if backward else distance]


def compare(rng, value, model):
    assert (len(value), list(value)) == (len(model), model)
    item, backward = rng.choice(ITEMS), rng.random() < 0.5
    wanted, max_length = rng.randrange(4), rng.choice((0, rng.randrange(len(model) + 2)))
    found = [at for at in matches(model, item, backward) if not max_length or at < max_length]
    assert value.distances_to(item, backward, wanted, max_length) == found[: wanted or None]
    if model:
        index, buffer = rng.randrange(len(model)), Buffer()
        expected = (model[index::-1] if backward else model[index:])[: rng.randrange(12)]
        value.reply_from(buffer, index, len(expected), backward)
        assert (value.get(index), buffer.take()) == (model[index], bulks(expected))


@pytest.mark.parametrize("fill", [-5, -2, -1, 0, 2, 5, 128])
def test_it_equals_the_model_and_a_failed_allocation_changes_nothing(fill):
    rng, limits, before = random.Random(fill), limits_of(fill), used_bytes()
    value, model, failures, encodings = List(), [], 0, set()
    for step in range(900):
        fail_allocation(rng.randrange(5) if rng.random() < 0.3 else -1)
        if rng.random() < (0.8 if step % 300 < 150 else 0.15):
            try:
                grow(rng, value, model, limits)
            except MemoryError:
                failures += 1
        else:
            shrink(rng, value, model)
        fail_allocation(-1)
        compare(rng, value, model)
        assert value.memory_bytes() == used_bytes() - before
        encodings.add(value.encoding())
    assert failures and encodings == {b"listpack", b"quicklist"}
    del value
    assert used_bytes() == before


@pytest.mark.parametrize(("fill", "new_fill"), [(-2, -2), (-2, 3), (3, -2), (-5, -1)])
def test_its_pieces_and_its_copy_give_an_equal_list(fill, new_fill):
    items = random.Random(fill).choices(ITEMS, k=400)
    value, rebuilt = list_of(items, limits_of(fill)), List()
    copy = value.copy()
    for piece in value.pieces():
        if isinstance(piece, bytes):
            Listpack().load(piece)
            assert len(piece) <= LONG_ITEM_BYTES
        rebuilt.add_piece(piece, limits_of(new_fill))
    value.remove(b"a", False, 0)
    assert list(rebuilt) == list(copy) == items


def test_a_long_item_is_never_copied():
    value, rebuilt = list_of([b"a", LONG, b"b"], limits_of(-5)), List()
    for piece in value.copy().pieces():
        rebuilt.add_piece(piece, limits_of(-5))
    assert rebuilt.get(1) is LONG


def test_it_is_a_listpack_again_at_half_the_limit():
    value = list_of([b"a"] * 9, limits_of(8))
    encodings = []
    for _ in range(6):
        encodings.append(value.encoding())
        value.drop(1, False)
    assert encodings == [b"quicklist"] * 5 + [b"listpack"]


def test_removing_from_the_middle_leaves_no_sparse_nodes():
    value = list_of([b"gone"] * 9 + [b"kept"], limits_of(10))
    value.push_all(list(value) * 99, False, limits_of(10))
    value.remove(b"gone", False, 0)
    assert len(list(value.pieces())) == 10


def test_a_queue_that_keeps_its_length_keeps_its_memory():
    limits = limits_of(2)
    for left in True, False:
        value = list_of([b"job"] * 20, limits)
        before = value.memory_bytes()
        for _ in range(2000):
            value.push(b"job", left, limits)
            value.drop(1, not left)
        assert value.memory_bytes() < 1.5 * before


def test_a_long_list_is_freed_in_steps():
    value = list_of([b"a"] * 3000, limits_of(1))
    sizes = [value.memory_bytes()]
    while value.free_some():
        sizes.append(value.memory_bytes())
    assert len(sizes) > 3 and sizes == sorted(set(sizes), reverse=True)
