"""Messages and keyspace events. Their replies are compared with Redis's in `tests/differential`."""

import select

import pytest

from tests.support import wait_until


@pytest.fixture
def listener(shared_aofd, client):
    with shared_aofd.client() as connection:
        yield connection
    client.call("CONFIG", "SET", "notify-keyspace-events", "")


def events_of(client, listener, flags, *commands):
    client.call("CONFIG", "SET", "notify-keyspace-events", flags)
    listener.call("PSUBSCRIBE", "*")
    client.pipeline([*commands, ("PUBLISH", "end", "")])
    return list(iter(lambda: tuple(listener.read()[2:]), (b"end", b"")))


def test_a_closed_connection_leaves_no_subscription(client, listener):
    listener.pipeline([("SUBSCRIBE", "a"), ("PSUBSCRIBE", "a*"), ("SSUBSCRIBE", "a")])
    questions = [("PUBLISH", "a", ""), ("SPUBLISH", "a", ""), ("PUBSUB", "NUMPAT")]
    assert client.pipeline(questions) == [2, 1, 1]
    listener.close()
    wait_until(lambda: client.pipeline(questions) == [0, 0, 0])


def test_a_message_waits_until_the_writes_before_it_are_safe(shared_aofd, client, listener):
    listener.call("SUBSCRIBE", "news")
    with shared_aofd.client() as observer, shared_aofd.freeze("writer"):
        observer.call("CONFIG", "RESETSTAT")
        client.send("SET", "key", "value")
        client.send("PUBLISH", "news", "key is set")
        wait_until(lambda: "cmdstat_publish" in observer.info("commandstats"))
        observer.call("PING")  # The turn that ran PUBLISH has sent all that it may.
        assert select.select([listener.socket], [], [], 0)[0] == []
    assert listener.read() == [b"message", b"news", b"key is set"]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", []),
        ("A", []),
        ("KE", []),
        ("K$", [(b"__keyspace@0__:key", b"set")]),
        ("Eg", [(b"__keyevent@0__:del", b"key")]),
        ("Emn", [(b"__keyevent@0__:new", b"key"), (b"__keyevent@0__:keymiss", b"key")]),
        ("KEg", [(b"__keyspace@0__:key", b"del"), (b"__keyevent@0__:del", b"key")]),
    ],
)
def test_the_directive_selects_events_and_channels(client, listener, flags, expected):
    commands = ("SET", "key", 1), ("DEL", "key"), ("GET", "key")
    assert events_of(client, listener, flags, *commands) == expected


def test_a_key_that_nobody_asks_for_is_announced_as_expired(client, listener):
    client.call("CONFIG", "SET", "notify-keyspace-events", "Ex")
    listener.call("SUBSCRIBE", "__keyevent@0__:expired")
    client.call("SET", "key", "value", "PX", 1)
    assert listener.read() == [b"message", b"__keyevent@0__:expired", b"key"]


def test_loading_announces_nothing(client, listener):
    client.call("SET", "key", "value")
    assert events_of(client, listener, "KEAn", ("DEBUG", "LOADAOF")) == []
    assert client.call("GET", "key") == b"value"
