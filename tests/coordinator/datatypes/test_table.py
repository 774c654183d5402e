import contextlib
import random
import weakref
from collections import Counter

import pytest

from coordinator.datatypes.table import Table
from protocol.memory.allocator import fail_allocation, used_bytes

pytestmark = pytest.mark.usefixtures("no_collector")


def keys(numbers):
    return [b"key:%d" % number for number in numbers]


def filled(count):
    table = Table()
    for key in keys(range(count)):
        table.put(key, True)
    return table


def test_a_table_behaves_as_a_dict_while_it_grows_and_shrinks():
    before = used_bytes()
    rng, table, model, bucket_counts = random.Random(1), Table(), {}, []
    pool = keys(range(4000))
    for share_of_puts in (0.9, 0.0, 0.6, 0.02):
        for step in range(16_000):
            key = rng.choice(pool)
            assert (table.get(key), key in table) == (model.get(key), key in model)
            if rng.random() < share_of_puts:
                assert table.put(key, step / 2) == (key not in model)
                model[key] = step / 2
            else:
                assert table.pop(key) == model.pop(key, None)
        assert len(table) == table.size == len(model)
        assert sorted(table.items()) == sorted(model.items())
        assert sorted(table) == sorted(table.copy()) == sorted(model)
        assert table.memory_bytes() == used_bytes() - before
        bucket_counts.append(len(table.buckets()))
    assert bucket_counts[0] > 8 and bucket_counts[1] < bucket_counts[0] / 2


def test_no_bucket_grows_large():
    assert max(bucket.count for bucket in filled(20_000).buckets()) <= 161


def test_a_failed_allocation_leaves_the_table_as_it_was():
    rng, table, model = random.Random(3), Table(), {}
    for key in keys(range(1500)):
        fail_allocation(rng.randrange(4))
        with contextlib.suppress(MemoryError):
            table.put(key, key)
            model[key] = key
    fail_allocation(-1)
    assert 500 < len(model) == len(table) < 1500
    assert dict(table.items()) == model


@pytest.mark.parametrize("count", [1, 10, 1000])
def test_a_scan_gives_each_lasting_key_once_through_splits_and_merges(count):
    table, passing = filled(200), keys(range(1000, 4000))
    seen, bucket_counts, cursor = Counter(), set(), 0
    for step in range(10**6):
        cursor, found = table.scan(cursor, count)
        seen.update(found)
        if cursor == 0:
            break
        if step % 10 == 0 and step < 100:
            for key in passing:
                table.pop(key) if step % 20 else table.put(key, True)
            bucket_counts.add(len(table.buckets()))
    assert cursor == 0
    assert [seen[key] for key in keys(range(200))] == [1] * 200
    assert max(seen.values()) == 1
    assert count > 200 or max(bucket_counts) > 2 * min(bucket_counts)


def test_a_scan_step_gives_as_many_keys_as_it_was_asked_for():
    assert len(filled(2000).scan(0, 100)[1]) in (100, 101)  # Two may share a position.


@pytest.mark.parametrize("cursor", [2**48, 2**63, 2**64 - 1])
def test_a_cursor_beyond_the_end_ends_the_scan(cursor):
    assert filled(1000).scan(cursor, 2**63 - 1) == (0, [])


@pytest.mark.parametrize("size", [3, 700, 1360])
def test_sampling_is_fair(size):
    table = filled(size)
    draws = Counter(table.random_key() for _ in range(60 * size))
    assert len(draws) == size
    # Over fair draws this is the mean count, 60, give or take 3. It is about 90 if a key's chance
    # depends on how full its bucket is. The hash seed differs from run to run.
    variance = sum((count - 60) ** 2 for count in draws.values()) / size
    assert variance < (85 if size > 3 else 1000)


def test_sampling_finds_the_last_key_of_a_table_that_was_large():
    table = filled(5000)
    for key in keys(range(1, 5000)):
        table.pop(key)
    assert table.random_key() == b"key:0"


def test_a_large_table_keeps_keys_and_values_of_every_size_and_type():
    before = used_bytes()
    rng, table, model = random.Random(2), filled(1000), dict.fromkeys(keys(range(1000)), True)
    pool = [rng.randbytes(size) for size in (0, 1, 8, 254, 255, 65_535) for _ in range(20)]
    for _ in range(5000):
        key, size = rng.choice(pool), rng.choice((0, 1, 8, 64, 1024, 1025, 65_535, 65_536))
        model[key] = value = rng.choice((bytes, bytearray))(rng.randbytes(size))
        table.put(key, value)
        assert (table.get(key), type(table.get(key))) == (value, type(value))
    assert dict(table.items()) == model
    assert table.memory_bytes() == used_bytes() - before
    del table
    assert used_bytes() == before


@pytest.mark.parametrize("how", ["same size", "short string", "pop", "free"])
def test_a_large_table_lets_go_of_a_value(how):
    table, value = filled(1000), set()
    table.put(b"key", value)
    watcher = weakref.ref(value)
    del value
    assert table.get(b"key") is watcher() is not None
    if how == "pop":
        table.pop(b"key")
    elif how == "free":
        del table
    else:
        table.put(b"key", [] if how == "same size" else b"12345678")
    assert watcher() is None


def test_a_large_table_is_freed_in_many_small_steps():
    before = used_bytes()
    table = filled(5000)
    full_bytes, steps = used_bytes() - before, 0
    while table.free_some():
        steps += 1
    assert steps > 100 and used_bytes() - before < full_bytes / 50
