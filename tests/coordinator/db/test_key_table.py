import random

import pytest

from coordinator.datatypes.hash import Hash
from coordinator.datatypes.set import Set
from coordinator.db.journal import Journal
from coordinator.db.keyspace import Keyspace
from protocol import compiled
from protocol.records import NO_DEADLINE

pytestmark = pytest.mark.usefixtures("no_collector")

SLACK_BYTES = 16 * 1024 * 1024


@pytest.fixture
def keyspace():
    return Keyspace(Journal(), 1)


def plain(value):
    return set(value) if isinstance(value, Set) else bytes(value)


def set_of(keyspace, members):
    value = Set()
    for member in members:
        value.add(member, keyspace.limits)
    return value


@pytest.mark.parametrize("seed", range(2))
def test_values_and_deadlines_last_while_entries_open_and_close(keyspace, seed):
    rng, db, before = random.Random(seed), keyspace.databases[0], keyspace.data_bytes()
    keys = [b"k" * rng.choice((1, 1, 300)) + b"%d" % number for number in range(400)]
    model, deadlines = {}, {}
    for step in range(6000):
        key, action = rng.choice(keys), rng.randrange(8)
        text = rng.randbytes(rng.choice((0, 3, 60, 60, 1100)))
        value = db.get(key)
        assert (None if value is None else plain(value)) == model.get(key)
        assert db.deadline(key) == deadlines.get(key)
        if value is None or action == 0:
            value = rng.choice((text, bytearray(text), set_of(keyspace, [text])))
            db.set(key, value, True)
            model[key] = plain(value)
        elif action == 1:
            assert db.remove(key)
            del model[key]
            deadlines.pop(key, None)
        elif action == 2:
            deadlines[key] = step + 1
            db.set_deadline(key, step + 1)
        elif action == 3:
            assert db.clear_deadline(key) == (deadlines.pop(key, None) is not None)
        elif isinstance(value, Set):
            value.add(text, keyspace.limits)
            model[key].add(text)
        elif isinstance(value, bytearray):
            value += text
            model[key] += text
    assert db.values.deadline_count == len(deadlines)
    assert {key: (plain(each), at) for rows in db.values.batches() for key, each, at in rows} == {
        key: (each, deadlines.get(key, NO_DEADLINE)) for key, each in model.items()
    }
    del value
    counted_bytes = sum(map(db.values.key_bytes, model))
    assert counted_bytes == pytest.approx(keyspace.data_bytes() - before, rel=0.02)
    for key in model:
        db.remove(key)
    assert keyspace.data_bytes() - before < 200  # An empty bucket keeps a few slots.


def test_a_collection_that_is_held_stays_the_key_s_value(keyspace):
    db = keyspace.databases[0]
    for number in range(500):
        db.set(b"%d" % number, set_of(keyspace, [b"a"]))
    held = [db.get(b"%d" % number) for number in range(500)]
    keyspace.tick()
    for members in held:
        members.add(b"b", keyspace.limits)
    del held, members
    keyspace.tick()
    assert all(db.get(b"%d" % number).members() == [b"a", b"b"] for number in range(500))


@pytest.mark.skipif(not compiled.ACTIVE, reason="only compiled entries hold blocks")
def test_a_small_collection_takes_no_more_than_a_string_of_its_size(keyspace):
    db, fields = keyspace.databases[0], Hash()
    fields.put(b"field", b"value", keyspace.limits)
    db.set(b"a", fields.to_bytes())
    db.set(b"b", fields)
    del fields
    assert db.values.key_bytes(b"a") == db.values.key_bytes(b"b")


def test_garbage_does_not_pile_up_when_nothing_else_frees_it(keyspace):
    db, before = keyspace.databases[0], keyspace.data_bytes()
    members = set_of(keyspace, [b"%d" % number * 3000 for number in range(300)])
    for _ in range(3 * SLACK_BYTES // members.memory_bytes()):
        db.set(b"key", members.copy())
        db.remove(b"key")
        assert keyspace.lazy_free.jobs
    assert keyspace.data_bytes() - before < SLACK_BYTES + 3 * members.memory_bytes()


def test_a_flush_frees_large_values_in_steps_too(keyspace):
    db, before = keyspace.databases[0], keyspace.data_bytes()
    db.set(b"key", set_of(keyspace, [b"m%d" % number for number in range(5000)]))
    db.clear()
    steps = 0
    while keyspace.lazy_free.jobs[0].free_some():
        steps += 1
    keyspace.lazy_free.free_some()
    assert steps > 100 and keyspace.data_bytes() == before
