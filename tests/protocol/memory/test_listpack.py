import random

import pytest

from protocol.buffer import Buffer
from protocol.memory.allocator import fail_allocation, used_bytes
from protocol.memory.integers import is_integer, to_integer
from protocol.memory.listpack import Listpack, item_bytes

pytestmark = pytest.mark.usefixtures("no_collector")

EDGES = [s * 2**b + d for s in (1, -1) for b in (0, 7, 12, 15, 23, 31, 63) for d in (-1, 0, 1)]
ITEMS = [
    *(b"%d" % number for number in EDGES),
    *(b"", b"-", b"-0", b"007", b"+1", b"1 ", b"9" * 19, b"9" * 20, b"a"),
    *(b"x" * size for size in (63, 64, 125, 126, 4095, 4096, 16377, 16378, 16379)),
]


def packed(items):
    listpack = Listpack()
    for item in items:
        listpack.append(item)
    return listpack


def test_only_the_one_spelling_of_a_number_is_an_integer():
    expected = [b"%d" % number for number in EDGES if -(2**63) <= number < 2**63]
    assert [item for item in ITEMS if is_integer(item)] == expected
    assert [to_integer(item) for item in expected] == [int(item) for item in expected]


def test_the_bytes_are_redis_s():
    listpack = packed([b"a", b"5", b"-1", b"70000"])
    assert listpack.to_bytes().hex(" ") == (
        "14 00 00 00 04 00 81 61 02 05 01 df ff 02 f2 70 11 01 04 ff"
    )


@pytest.mark.parametrize("seed", range(4))
def test_it_behaves_as_a_list(seed):
    rng, before = random.Random(seed), used_bytes()
    listpack, model = Listpack(), []
    for _ in range(300):
        index, item = rng.randint(0, len(model)), rng.choice(ITEMS)
        at, action = listpack.seek(index), rng.randrange(5)
        if action == 0:
            count = rng.randint(0, min(len(model) - index, 8))
            listpack.delete(at, count)
            del model[index : index + count]
        elif action == 1 and index < len(model):
            assert listpack.compare(at, item) == (model[index] > item) - (model[index] < item)
            assert listpack.replace(at, item) == at + item_bytes(item)
            model[index] = item
        elif action == 2:
            listpack.insert_pair(at, item, b"second")
            model[index:index] = [item, b"second"]
        else:
            listpack.insert(at, item)
            model.insert(index, item)
        assert (listpack.items(), len(listpack)) == (model, len(model))
        found = listpack.seek(2 * model[::2].index(item)) if item in model[::2] else 0
        assert listpack.find(item, listpack.first(), 2) == found
    assert used_bytes() - before == listpack.memory_bytes()
    replied, expected = Buffer(), b"".join(b"$%d\r\n%b\r\n" % (len(x), x) for x in model)
    assert listpack.reply(replied, listpack.first(), len(model)) == listpack.end()
    assert replied.take() == expected
    listpack.load(listpack.copy().to_bytes())
    assert listpack.items() == model
    del listpack
    assert used_bytes() == before


def test_a_failed_allocation_changes_nothing():
    listpack = packed([b"a"])
    fail_allocation(0)
    with pytest.raises(MemoryError):
        listpack.insert_pair(listpack.first(), b"b", b"c")
    assert listpack.to_bytes() == packed([b"a"]).to_bytes()


def test_valkey_s_trailer_becomes_redis_s():
    ours = packed([b"x" * 16378, b"a"]).to_bytes()
    body = ours[4:].replace(b"\x00\xff\xff", b"\x7f\xff")
    listpack = Listpack()
    listpack.load((len(ours) - 1).to_bytes(4, "little") + body)
    assert listpack.to_bytes() == ours


def test_a_damaged_block_is_refused_or_can_be_walked_both_ways():
    rng, good = random.Random(1), packed([*ITEMS[:30], b"x" * 130]).to_bytes()
    refused = 0
    for _ in range(1000):
        data = bytearray(good)
        data[rng.randrange(len(data))] = rng.randrange(256)
        listpack = Listpack()
        try:
            listpack.load(bytes(data))
        except ValueError:
            refused += 1
        assert listpack.skip(listpack.end(), -len(listpack.items())) == listpack.first()
    assert refused > 200
