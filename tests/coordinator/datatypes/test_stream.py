"""`Stream` and its groups beside a plain model, while allocations fail."""

import random

import pytest

from coordinator.datatypes.stream import Stream
from coordinator.datatypes.stream_group import Group
from protocol.memory import allocator
from protocol.memory.limits import EncodingLimits
from protocol.numbers import INT64_MAX
from protocol.rdb import dump_value
from protocol.records import STREAM
from protocol.streams.ids import MAX_ID
from protocol.streams.index import IdList
from tests.support.snapshots import load_plain
from tests.support.values import plain, stream_id


@pytest.fixture(autouse=True)
def _allocations_work_again():
    yield
    allocator.fail_allocation(-1)


def limits_of(node_entries, node_bytes=4096):
    limits = EncodingLimits()
    limits.stream_node_max_entries, limits.stream_node_max_bytes = node_entries, node_bytes
    return limits


def id_list(ids):
    found = IdList()
    for each in ids:
        found.append(each)
    return found


def walk(stream, low, high, limit, reverse):
    cursor = stream.cursor()
    if not (cursor.seek_back(high) if reverse else cursor.seek(low)):
        return []
    found = []
    for _ in range(cursor.count_within(low, high, limit, reverse)):
        found.append((cursor.id, cursor.pairs()))
        cursor.backward() if reverse else cursor.forward()
    return found


class Trial:
    def __init__(self, seed, limits):
        self.rng, self.limits = random.Random(seed), limits
        self.stream, self.group = Stream(), Group(b"g", 0, -1)
        self.stream.groups[b"g"] = self.group
        self.entries, self.pending, self.used_ids = {}, {}, [1]
        self.failures = 0

    def attempt(self, change):
        """False if it ran out of memory."""
        if self.rng.random() < 0.2:
            allocator.fail_allocation(self.rng.choice([0, 0, 1, 2, 9]))
        try:
            change()
        except MemoryError:
            self.failures += 1
            return False
        finally:
            allocator.fail_allocation(-1)
        return True

    def any_id(self):
        return self.rng.choice(self.used_ids) + self.rng.choice([0, 0, 0, 1])

    def add(self):
        rng = self.rng
        entry_id = self.stream.last_id + rng.choice([1, 1, 300, 2**64, 2**64 - 3, 2**63, 2**105])
        fields = rng.choice([[b"a", b"7"], [b"a", b"7"], [b"a"], [b"", b"b" * 70]])
        values = [b"%d" % rng.getrandbits(rng.choice([3, 40])), bytes(rng.choice([0, 9, 130]))]
        pairs = [item for field in fields for item in (field, rng.choice(values))]
        if self.attempt(lambda: self.stream.add(entry_id, tuple(pairs), self.limits)):
            self.entries[entry_id] = pairs
            self.used_ids.append(entry_id)

    def delete(self):
        entry_id, found = self.any_id(), []
        assert self.attempt(lambda: found.append(self.stream.delete(entry_id)))
        assert found == [self.entries.pop(entry_id, None) is not None]

    def trim(self):
        ids, whole, found = list(self.entries), self.rng.random() < 0.5, []
        excess = min(self.rng.choice([0, 1, 2, 5, 20]), len(ids))
        min_id = ids[excess - 1] + 1 if excess else 0
        bounds = self.rng.choice([(len(ids) - excess, 0), (INT64_MAX, min_id)])
        assert self.attempt(lambda: found.append(self.stream.trim(*bounds, whole, 0)))
        assert found[0] <= excess if whole else found[0] == excess
        for entry_id in ids[: found[0]]:
            del self.entries[entry_id]

    def deliver(self):
        group, name = self.group, self.rng.choice([b"ann", b"bob", b"cy"])
        consumer = group.consumers.get(name) or group.add_consumer(name, 5)
        ids = [self.any_id() for _ in range(self.rng.choice([1, 3, 40]))]
        state = self.rng.getrandbits(62), self.rng.getrandbits(62)
        reserved = id_list(ids)
        if self.attempt(lambda: group.reserve(reserved, consumer)):
            for entry_id in ids:
                assert group.pending.find(entry_id)
                group.assign(consumer, *state)
                self.pending[entry_id] = name, *state

    def acknowledge(self):
        entry_id = self.any_id()
        assert self.group.acknowledge(entry_id) == (self.pending.pop(entry_id, None) is not None)

    def remove_consumer(self):
        if self.group.consumers:
            name = self.rng.choice(sorted(self.group.consumers))
            self.group.remove_consumer(self.group.consumers[name])
            self.pending = {id: state for id, state in self.pending.items() if state[0] != name}

    def read(self):
        low, high = sorted([self.any_id(), self.rng.choice([self.any_id(), 0, MAX_ID])])
        limit, reverse = self.rng.choice([1, 7, INT64_MAX]), self.rng.random() < 0.5
        expected = [entry for entry in self.entries.items() if low <= entry[0] <= high]
        expected = expected[:: -1 if reverse else 1][:limit]
        assert walk(self.stream, low, high, limit, reverse) == expected

    def compare(self):
        stream, ids = self.stream, list(self.entries) or [0]
        assert (len(stream), stream.first_id, stream.top_id) == (len(self.entries), ids[0], ids[-1])
        state = plain(STREAM, stream)
        assert state.entries == list(self.entries.items())
        consumers = state.groups[0].consumers
        assert {e.id: (c.name, *e[1:]) for c in consumers for e in c.pending} == self.pending
        for each in consumers:
            table, own = self.group.consumers[each.name].pending, []
            more = table.seek(0)
            while more:
                own.append(table.id())
                more = table.step()
            assert own == [entry.id for entry in each.pending]
            assert len(table) == len(own)
        assert plain(STREAM, stream.copy()) == state
        assert load_plain(dump_value(STREAM, stream)) == (STREAM, state)


@pytest.mark.parametrize(
    ("seed", "node_entries", "node_bytes"), [(1, 3, 0), (2, 100, 900), (3, 0, 0)]
)
@pytest.mark.usefixtures("no_collector")
def test_a_stream_holds_what_a_plain_model_holds(seed, node_entries, node_bytes):
    before = allocator.used_bytes()
    trial = Trial(seed, limits_of(node_entries, node_bytes))
    weights = {
        trial.add: 60,
        trial.delete: 10,
        trial.trim: 4,
        trial.deliver: 6,
        trial.acknowledge: 15,
        trial.remove_consumer: 0.3,
        trial.read: 3,
    }
    for count, step in enumerate(trial.rng.choices(list(weights), weights.values(), k=1200), 1):
        step()
        if count % 150 == 0:
            trial.compare()
    assert trial.failures > 20
    assert allocator.used_bytes() - before == trial.stream.memory_bytes()
    del trial, weights, step
    assert allocator.used_bytes() == before


def test_trimming_works_when_the_count_of_deleted_entries_cannot_grow():
    stream = Stream()
    for sequence in range(1, 301):
        stream.add(stream_id(1, sequence), (b"f", b"v"), limits_of(0, 0))
    stream.delete(stream_id(1, 250))
    allocator.fail_allocation(0)
    assert stream.trim(100, 0, False, 0) == 199
    allocator.fail_allocation(-1)
    _, state = load_plain(dump_value(STREAM, stream))
    kept = [stream_id(1, sequence) for sequence in range(200, 301) if sequence != 250]
    assert [entry_id for entry_id, _ in state.entries] == kept


def test_a_large_stream_is_freed_in_steps():
    stream, limits = Stream(), limits_of(1)
    for entry_id in range(1, 2001):
        stream.add(entry_id, (b"f", b"v"), limits)
    sizes = [stream.memory_bytes()]
    while stream.free_some():
        sizes.append(stream.memory_bytes())
    assert len(sizes) > 2
    assert sizes == sorted(set(sizes), reverse=True)
    assert stream.memory_bytes() < sizes[0] / 3
