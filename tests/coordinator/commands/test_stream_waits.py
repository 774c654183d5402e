"""Blocking stream reads. Each test runs on Redis 7.0 too, which shows that it asks for the same."""

import pytest

from tests.support import dump_state

GROUP_READ = ("XREADGROUP", "GROUP", "g", "ann", "BLOCK", 0, "STREAMS", "s", ">")
PLAIN_READ = ("XREAD", "BLOCK", 0, "STREAMS", "other", "s", "$", "$")


@pytest.fixture
def client(server):
    with server.client() as connection:
        connection.call("FLUSHALL")
        connection.call("XGROUP", "CREATE", "s", "g", "$", "MKSTREAM")
        yield connection


def add(number):
    return "XADD", "s", f"{number}-0", "n", number


def delivery(*numbers):
    return [[b"s", [[b"%d-0" % number, [b"n", b"%d" % number]] for number in numbers]]]


def test_every_plain_reader_gets_all_that_a_transaction_added(client, waiting):
    client.call(*add(1))
    readers = [waiting(*PLAIN_READ) for _ in range(2)]
    client.pipeline([["MULTI"], add(2), add(3), ["EXEC"]])
    assert [reader.read() for reader in readers] == [delivery(2, 3)] * 2


def test_a_groups_consumers_are_served_one_entry_each_in_order_of_arrival(client, waiting):
    readers = [waiting(*GROUP_READ) for _ in range(3)]
    client.pipeline(map(add, (1, 2, 3)))
    assert [reader.read() for reader in readers] == [delivery(1), delivery(2), delivery(3)]


def test_a_reader_that_waited_gets_at_most_a_thousand_entries(client, waiting):
    reader = waiting(*PLAIN_READ)
    client.pipeline([["MULTI"], *map(add, range(1, 1002)), ["EXEC"]])
    assert reader.read() == delivery(*range(1, 1001))


def test_a_plain_reader_outlasts_low_ids_deletion_and_another_type(client, waiting):
    reader = waiting("XREAD", "BLOCK", 0, "STREAMS", "s", "5")
    client.pipeline([add(5), ("DEL", "s"), ("SET", "s", "text"), ("DEL", "s"), add(6)])
    assert reader.read() == delivery(6)


@pytest.mark.parametrize(
    ("command", "error"),
    [
        (("DEL", "s"), "UNBLOCKED the stream key no longer exists"),
        (("SET", "s", "text"), "UNBLOCKED the stream key no longer exists"),
        (("PEXPIRE", "s", 1), "UNBLOCKED the stream key no longer exists"),
        (("FLUSHALL",), "UNBLOCKED the stream key no longer exists"),
        (("SWAPDB", 0, 1), "UNBLOCKED the stream key no longer exists"),
        (
            ("XGROUP", "DESTROY", "s", "g"),
            "NOGROUP the consumer group this client was blocked on no longer exists",
        ),
    ],
)
def test_a_consumer_is_told_when_its_group_goes_away(client, waiting, command, error):
    reader = waiting(*GROUP_READ)
    client.call(*command)
    assert str(reader.read()) == error


def test_a_stream_renamed_into_place_serves_its_readers(client, waiting):
    reader = waiting(*PLAIN_READ)
    client.pipeline([("XADD", "new", "1-0", "n", 1), ("RENAME", "new", "s")])
    assert reader.read() == delivery(1)


def test_a_timeout_gives_null(client):
    assert client.call("XREAD", "BLOCK", 1, "STREAMS", "s", "$") is None


@pytest.mark.parametrize(
    ("command", "breaks_watch"),
    [
        (("XREADGROUP", "GROUP", "g", "ann", "STREAMS", "s", ">"), False),
        (("XCLAIM", "s", "g", "bob", 0, "1-0", "FORCE"), False),
        (("XGROUP", "DESTROY", "s", "g"), False),
        (("XSETID", "s", "9-0"), False),
        (("XDEL", "s", "1-0"), True),
    ],
)
def test_only_a_change_of_entries_breaks_a_watch(client, command, breaks_watch):
    replies = client.pipeline([add(1), ("WATCH", "s"), command, ["MULTI"], ["EXEC"]])
    assert (replies[-1] is None) == breaks_watch


@pytest.mark.parametrize("server", ["shared_aofd"], indirect=True)
def test_a_delivery_to_a_waiting_consumer_is_replayed(server, client, waiting):
    reader = waiting(*GROUP_READ)
    client.call(*add(1))
    assert reader.read() == delivery(1)
    live = dump_state(server)
    assert live[0][b"s"][1]["groups"][b"g"]["pending"] == [(b"1-0", b"ann", 1)]
    client.call("DEBUG", "LOADAOF")
    assert dump_state(server) == live
