"""Lazy and active expiry, on a keyspace whose clock the test sets, and on a real server."""

import time

import pytest

from aofd.client import encode
from coordinator.db.active_expiry import ActiveExpiry
from coordinator.db.journal import Journal
from coordinator.db.keyspace import Keyspace
from tests.support import wait_until


@pytest.fixture
def keyspace():
    keyspace = Keyspace(Journal(), 2)
    keyspace.journal.recording = True
    keyspace.now_ms = 1000
    return keyspace


def put(db, key, deadline_ms):
    db.set(key, b"value")
    db.set_deadline(key, deadline_ms)


def test_a_key_lives_through_the_millisecond_of_its_deadline(keyspace):
    db = keyspace.databases[0]
    put(db, b"key", 1000)
    assert db.get(b"key") == b"value"
    keyspace.now_ms += 1
    assert db.get(b"key") is None
    assert (db.values.size, db.values.deadline_count, keyspace.expired_keys) == (0, 0, 1)


def test_an_expired_key_is_logged_as_deleted_and_no_reader_waits_for_that(keyspace):
    put(keyspace.databases[1], b"key", 1)
    keyspace.databases[1].get(b"key")
    assert keyspace.journal.required_frame == 0
    expected = encode([b"SELECT", b"1"]) + encode([b"DEL", b"key"])
    assert keyspace.journal.close_frame() == expected


def test_a_new_value_does_not_keep_a_deadline_that_has_passed(keyspace):
    db = keyspace.databases[0]
    put(db, b"key", 1)
    db.set(b"key", b"new", True)
    assert (db.get(b"key"), db.deadline(b"key")) == (b"new", None)


def test_nothing_expires_while_a_log_loads(keyspace):
    db, keyspace.loading = keyspace.databases[0], True
    put(db, b"key", 1)
    assert db.get(b"key") == b"value" and not db.is_past(1)


def test_sweeping_removes_the_keys_that_are_due_and_only_those(keyspace):
    for db in keyspace.databases:
        for number in range(3000):
            put(db, b"%d" % number, 999 + number % 2)
    sweeper = ActiveExpiry(keyspace)
    for _ in range(200):
        sweeper.sweep()
    for db in keyspace.databases:
        assert sorted(map(int, db.values)) == list(range(1, 3000, 2))


def test_keys_that_nobody_asks_for_expire_are_announced_and_stay_gone(start_aofd):
    server = start_aofd(notify_keyspace_events="Ex")
    with server.client() as client, server.client() as listener:
        listener.call("SUBSCRIBE", "__keyevent@0__:expired")
        client.pipeline(("SET", number, "", "PX", 20) for number in range(500))
        assert {int(listener.read()[2]) for _ in range(500)} == set(range(500))
        assert (client.call("DBSIZE"), client.info("stats")["expired_keys"]) == (0, "500")
        client.call("RPUSH", 7, "another type")
    server.crash()
    with server.restart().client() as client:
        assert client.call("LRANGE", 7, 0, -1) == [b"another type"]


def test_a_write_to_a_key_that_expires_while_the_server_is_down_does_not_revive_it(start_aofd):
    server = start_aofd()
    with server.client() as client:
        steps = [("SET", "key", 5, "PX", 300), ("INCR", "key"), ("PEXPIRETIME", "key")]
        _, count, deadline_ms = client.pipeline([("MULTI",), *steps, ("EXEC",)])[-1]
        assert count == 6
    server.crash()
    wait_until(lambda: time.time() * 1000 > deadline_ms + 1)
    with server.restart().client() as client:
        assert client.call("GET", "key") is None
