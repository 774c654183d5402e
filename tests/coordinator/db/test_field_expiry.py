"""Lazy and active expiry of hash fields, on a keyspace whose clock the test sets."""

import pytest

from aofd.client import encode
from coordinator.datatypes.hash import Hash
from coordinator.db.active_expiry import ActiveExpiry
from coordinator.db.journal import Journal
from coordinator.db.keyspace import Keyspace
from protocol.memory.allocator import used_bytes


@pytest.fixture
def db():
    keyspace = Keyspace(Journal(), 2)
    keyspace.journal.recording = True
    keyspace.now_ms = 1000
    return keyspace.databases[0]


def put(db, key, deadlines):
    """A field's value is its name."""
    fields = Hash()
    for field, deadline_ms in deadlines.items():
        fields.put(field, field, db.limits)
        if deadline_ms is not None:
            fields.set_deadline((field,), deadline_ms, db.limits)
    db.set(key, fields)
    return fields


def sweep(keyspace):
    expiry = ActiveExpiry(keyspace)
    while expiry.sweep():
        pass


def test_a_lookup_deletes_only_the_named_fields_that_are_due_and_waits_for_nothing(db):
    fields = put(db, b"h", {b"a": 999, b"b": 999, b"now": 1000, b"never": None})
    assert list(db.live_fields(b"h", fields, [b"a", b"a", b"now"])) == [b"b", b"now", b"never"]
    journal = db.keyspace.journal
    assert (journal.required_frame, db.keyspace.expired_fields) == (0, 1)
    assert journal.close_frame() == encode([b"SELECT", b"0"]) + encode([b"HDEL", b"h", b"a"])


def test_a_hash_goes_with_its_last_field(db):
    events = []
    fields = put(db, b"h", {b"a": 1, b"b": 2})
    db.keyspace.notify = lambda _, key, event: events.append(event)
    db.live_fields(b"h", fields, None)
    assert events == [b"hexpired", b"del"]
    assert (db.values.size, db.values.expiring_hashes.count()) == (0, 0)


def test_no_field_expires_while_a_log_loads(db):
    db.keyspace.loading = True
    assert list(db.live_fields(b"h", put(db, b"h", {b"a": 1}), None)) == [b"a"]


@pytest.mark.parametrize("named", [None, [b"a", b"b"]])
def test_a_replica_hides_a_field_from_readers_and_keeps_it(db, named):
    fields = put(db, b"h", {b"a": 1, b"b": 2000})
    db.keyspace.write_gate.is_replica = db.keyspace.reading = True
    live = db.live_fields(b"h", fields, named)
    assert (list(live), live.deadline(b"b")) == ([b"b"], 2000)
    assert list(db.get(b"h")) == [b"a", b"b"]
    assert db.keyspace.journal.close_frame() is None


def test_sweeping_removes_the_fields_that_are_due_and_only_those(db):
    for number in range(150):
        put(db, b"%d" % number, {b"a": 999, b"b": 1000 + number % 2, b"c": None})
    put(db, b"large", {b"%d" % number: 999 + number % 2 for number in range(700)})
    db.swap_with(other := db.keyspace.databases[1])
    sweep(db.keyspace)
    assert (db.keyspace.expired_fields, len(other.get(b"large"))) == (500, 350)
    db.keyspace.now_ms += 1
    sweep(db.keyspace)
    assert [list(other.get(key)) for key in (b"0", b"1")] == [[b"c"], [b"b", b"c"]]
    assert (other.get(b"large"), other.values.expiring_hashes.count()) == (None, 75)


def test_sweeping_spares_a_field_whose_deadline_has_moved(db):
    fields = put(db, b"h", {b"a": 1})
    db.set_field_deadline(b"h", fields, [b"a"], 2000)
    sweep(db.keyspace)
    assert list(fields) == [b"a"]
    db.keyspace.now_ms = 2001
    sweep(db.keyspace)
    assert db.get(b"h") is None


@pytest.mark.parametrize("count", [3, 600])
def test_deadlines_are_counted_and_given_back(db, no_collector, count):
    empty = db.keyspace.data_bytes()
    fields = put(db, b"h", {b"%d" % number: 2000 for number in range(count)})
    before = used_bytes()
    copy = fields.copy()
    assert used_bytes() - before == copy.memory_bytes()
    del fields, copy
    db.set(b"h", b"string")
    assert db.values.expiring_hashes.count() == 0
    db.remove(b"h")
    while db.keyspace.lazy_free.jobs:
        db.keyspace.lazy_free.free_some()
    assert db.keyspace.data_bytes() - empty < 200  # The bucket may keep its slots.
