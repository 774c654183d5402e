"""Client tracking, where Redis cannot be asked or time matters."""

import pytest

from coordinator.db.lazy_free import LazyFree
from coordinator.pubsub.tracking_table import TrackingTable
from tests.differential.wire import Wire
from tests.support import wait_until

INVALIDATE_K = ">2\r\n$10\r\ninvalidate\r\n*1\r\n$1\r\nk\r\n"


@pytest.fixture
def tracker(shared_aofd, client):
    with Wire(shared_aofd, 3) as wire:
        yield wire
    client.call("CONFIG", "SET", "maxmemory", 0, "tracking-table-max-keys", 1_000_000)
    wait_until(lambda: client.info()["tracking_clients"] == "0")


def test_an_invalidation_follows_the_held_reply_and_waits_for_its_own_write(in_process):
    coordinator = in_process(appendfsync="always").start()
    reader, writer = coordinator.connect(), coordinator.connect()
    reader.send("HELLO 3", "CLIENT TRACKING ON")
    writer.send("SET k old")
    assert reader.send("GET k") == ""
    writer.send("SET k new")
    coordinator.report(written=2, synced=1)
    assert reader.received() == "$3\r\nold\r\n"
    coordinator.report(written=2, synced=2)
    assert reader.received() == INVALIDATE_K


def test_a_redirected_invalidation_leaves_after_the_held_reply(in_process):
    coordinator = in_process(appendfsync="always").start()
    target, writer, *readers = (coordinator.connect() for _ in range(12))
    target.send("HELLO 3")
    writer.send("SET k old")
    for reader in readers:
        reader.send(f"CLIENT TRACKING ON REDIRECT {target.client.id}")
        assert reader.send("GET k") == ""
    writer.send("SET k new")
    assert target.received() == ""
    order = []
    for each in target, *readers:  # A client that is closing is closed as its output leaves.
        each.client.closing = True
    coordinator.server.connections.on_close.append(order.append)
    coordinator.report(written=2, synced=2)
    assert order.index(target.client) == len(readers)
    assert target.received() == INVALIDATE_K * len(readers)


def test_expiry_eviction_and_swapdb_invalidate_even_with_noloop(tracker, client):
    tracker.call("CLIENT", "TRACKING", "ON", "NOLOOP")
    tracker.pipeline([("MULTI",), ("SET", "brief", 1, "PX", 1), ("GET", "brief"), ("EXEC",)])
    assert tracker.read() == [b"invalidate", [b"brief"]]
    expire = ("HPEXPIRE", "hash", 1, "FIELDS", 1, "f")
    tracker.pipeline([("MULTI",), ("HSET", "hash", "f", 1), expire, ("HLEN", "hash"), ("EXEC",)])
    assert tracker.read() == [b"invalidate", [b"hash"]]
    tracker.pipeline([("SET", "k", 1), ("GET", "k")])
    client.call("CONFIG", "SET", "maxmemory", 1, "maxmemory-policy", "allkeys-lru")
    assert tracker.read() == [b"invalidate", [b"k"]]
    client.call("SWAPDB", 0, 1)
    assert tracker.read() == [b"invalidate", None]


def test_keys_beyond_the_tables_bound_are_invalidated(tracker, client):
    keys = [b"%d" % n for n in range(1500)]
    tracker.pipeline([("CLIENT", "TRACKING", "ON"), ("MGET", *keys)])
    assert client.info()["tracking_total_items"] == "1500"
    client.call("CONFIG", "SET", "tracking-table-max-keys", 10)
    gone = {tracker.read()[1][0] for _ in range(1490)}
    assert len(gone) == 1490
    assert tracker.call("GET", "more") is None
    assert tracker.read()[1][0] in {*keys, b"more"} - gone
    assert client.info()["tracking_total_keys"] == "10"
    tracker.call("RESET")
    assert client.info()["tracking_total_keys"] == "0"


def test_a_client_is_told_that_its_redirection_is_broken(shared_aofd, tracker, client):
    with shared_aofd.client() as target:
        target_id = target.call("CLIENT", "ID")
        tracker.pipeline([("CLIENT", "TRACKING", "ON", "REDIRECT", target_id), ("GET", "k")])
    wait_until(lambda: not client.call("CLIENT", "LIST", "ID", target_id))
    client.call("SET", "k", 1)
    assert tracker.read() == [b"tracking-redir-broken", target_id]
    assert {b"flags=tR", b"redir=%d" % target_id} <= set(tracker.call("CLIENT", "INFO").split())


def test_a_broadcast_names_only_keys_that_the_user_may_read(tracker, client):
    client.call("ACL", "SETUSER", "app", "on", "nopass", "+@all", "~app:*")
    tracker.pipeline([("AUTH", "app", ""), ("CLIENT", "TRACKING", "ON", "BCAST")])
    client.call("MSET", "secret", 1, "app:2", 1, "app:1", 1)
    assert tracker.read() == [b"invalidate", [b"app:1", b"app:2"]]


def test_clients_that_have_left_do_not_pile_up_on_a_key():
    tracking = {1}
    table = TrackingTable(tracking, LazyFree())
    table.add(b"k", 1)
    for client_id in range(2, 2000):
        tracking.add(client_id)
        table.add(b"k", client_id)
        tracking.remove(client_id)
    assert table.item_count < 32
    assert (table.pop(b"k"), table.item_count) == ([1], 0)
