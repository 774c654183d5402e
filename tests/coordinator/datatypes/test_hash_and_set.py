"""Both types against a plain model, under limits that let each of their forms be reached."""

import contextlib
import random

import pytest

from coordinator.datatypes.hash import Hash
from coordinator.datatypes.set import Set
from protocol.buffer import Buffer
from protocol.memory.allocator import fail_allocation, used_bytes
from protocol.memory.limits import EncodingLimits
from protocol.memory.listpack import Listpack
from protocol.pieces import LONG_ITEM_BYTES

pytestmark = pytest.mark.usefixtures("no_collector")

INTEGERS = [b"%d" % (s * 2**b + d) for s in (1, -1) for b in (3, 15, 31, 62) for d in (-1, 0, 1)]
SHORT = [*INTEGERS, b"", b"-0", b"007", b"9" * 19, b"a", b"x" * 64]
POOLS = {
    "integers": INTEGERS,
    "short": SHORT,
    "long": [*SHORT, b"x" * 65, b"y" * 300, b"y" * 2000, b"z" * LONG_ITEM_BYTES],
    "many": [b"member:%d" % number for number in range(1200)],
}


def limits_of(entries=None):
    limits = EncodingLimits()
    if entries is not None:
        limits.hash_max_listpack_entries = limits.set_max_listpack_entries = entries
        limits.set_max_intset_entries = entries
    return limits


def packed(*items):
    listpack = Listpack()
    for item in items:
        listpack.append(item)
    return listpack.to_bytes()


def replied(write):
    buffer = Buffer()
    write(buffer)
    return buffer.take().split(b"\r\n")[1::2]


def through_pieces(value, limits):
    twin = type(value)()
    for piece in value.pieces():
        twin.add_piece(piece, limits)
    return twin


def steps(pool):
    """Names, and whether to add each. Now and then an allocation fails."""
    rng = random.Random(pool)
    for _ in range(3 * len(POOLS[pool]) + 300):
        fail_allocation(rng.choice((0, 1, 5, -1, -1, -1, -1, -1)))
        yield rng.choice(POOLS[pool]), rng.choice(POOLS[pool]), rng.random() < 0.7
    fail_allocation(-1)


@pytest.mark.parametrize("entries", [None, 8])
@pytest.mark.parametrize("pool", POOLS)
def test_a_hash_behaves_as_a_dict(pool, entries):
    limits, before = limits_of(entries), used_bytes()
    fields, model = Hash(), {}
    for field, value, adds in steps(pool):
        if adds:
            with contextlib.suppress(MemoryError):
                assert fields.put(field, value, limits) == model.get(field)
                model[field] = value
        else:
            assert fields.remove(field) == (model.pop(field, None) is not None)
        assert (len(fields), fields.get(field)) == (len(model), model.get(field))
    assert fields.memory_bytes() == used_bytes() - before
    assert fields.is_block() == (entries is None and pool in ("integers", "short"))
    assert fields.random_key() in model
    for twin in (fields, fields.copy(), through_pieces(fields, limits)):
        items = replied(lambda buffer: twin.reply_all(buffer, True, True))  # noqa: B023
        assert dict(zip(items[::2], items[1::2], strict=True)) == model
        assert twin.scan(0, len(model)) == (0, items)
    assert replied(lambda buffer: twin.reply_all(buffer, False, True)) == items[1::2]


@pytest.mark.parametrize("entries", [None, 8])
@pytest.mark.parametrize("pool", POOLS)
def test_a_set_behaves_as_a_set(pool, entries):
    limits, before = limits_of(entries), used_bytes()
    members, model = Set(), set()
    for member, other, adds in steps(pool):
        if adds:
            with contextlib.suppress(MemoryError):
                assert members.add(member, limits) == (member not in model)
                model.add(member)
        else:
            assert members.remove(member) == (member in model)
            model.discard(member)
        assert (len(members), other in members) == (len(model), other in model)
    assert members.memory_bytes() == used_bytes() - before
    forms = {} if entries else {"integers": b"intset", "short": b"listpack"}
    assert members.encoding() == forms.get(pool, b"hashtable")
    assert members.random_key() in model
    for twin in (members, members.copy(), through_pieces(members, limits)):
        assert replied(twin.reply_all) == list(twin)
        assert sorted(twin) == sorted(model)


def test_an_intset_stays_in_order_as_it_widens():
    members = Set()
    for member in INTEGERS:
        members.add(member, limits_of())
    assert members.members() == sorted(INTEGERS, key=int)


@pytest.mark.parametrize("entries", [None, 0])
@pytest.mark.parametrize("kind", [Hash, Set])
def test_a_name_that_an_earlier_piece_had_is_refused(kind, entries):
    value = kind()
    value.add_piece(packed(b"a", b"1"), limits_of(entries))
    with pytest.raises(ValueError, match="twice"):
        value.add_piece(packed(b"a", b"2"), limits_of(entries))


@pytest.mark.parametrize("piece", [packed(b"a"), packed(b"a", b"b")[:-1]])
def test_a_bad_piece_of_a_hash_is_refused(piece):
    with pytest.raises(ValueError, match=r"without a value|size is wrong"):
        Hash().add_piece(piece, limits_of())
