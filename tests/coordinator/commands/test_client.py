"""`CLIENT` and `RESET`, where they take more than one connection or change how replies come."""

import pytest

from aofd.client import ReplyError
from tests.support import wait_until, written_log


@pytest.fixture
def other(shared_aofd):
    with shared_aofd.client() as connection:
        connection.id = connection.call("CLIENT", "ID")
        yield connection


def fields(client, client_id):
    line = client.call("CLIENT", "LIST", "ID", client_id).decode()
    return dict(field.split("=", 1) for field in line.split())


def wait_blocked(client, other):
    wait_until(lambda: "b" in fields(client, other.id)["flags"], "the client to block")


def test_list_has_the_fields_of_redis_in_their_order(client, other, shared_redis7):
    with shared_redis7.client() as peer:
        theirs = fields(peer, peer.call("CLIENT", "ID"))
    names = [*theirs, "lib-name", "lib-ver"]
    names.insert(names.index("multi") + 1, "watch")
    assert list(fields(client, other.id)) == names


def test_list_tells_the_state_of_a_connection(client, other):
    other.pipeline(
        [
            ("CLIENT", "SETNAME", "n"),
            ("CLIENT", "SETINFO", "lib-name", "lib"),
            ("SELECT", 3),
            ("MULTI",),
            ("GET", "k"),
        ]
    )
    address = "{}:{}".format(*other.socket.getsockname())
    expected = {"addr": address, "name": "n", "lib-name": "lib", "db": "3", "flags": "x"}
    assert fields(client, other.id).items() >= (expected | {"multi": "1"}).items()


def test_kill_closes_only_the_matching_connection(client, other):
    assert client.call("CLIENT", "KILL", "ID", other.id, "TYPE", "pubsub") == 0
    assert client.call("CLIENT", "KILL", "ID", other.id) == 1
    with pytest.raises(ConnectionError):
        other.read()
    assert client.call("PING") == b"PONG"


def test_a_client_that_kills_itself_gets_its_reply_first(other):
    assert other.call("CLIENT", "KILL", "ID", other.id) == 0
    assert other.call("CLIENT", "KILL", "{}:{}".format(*other.socket.getsockname())) == b"OK"
    with pytest.raises(ConnectionError):
        other.read()


def test_quit_runs_nothing_after_it(client, other):
    other.socket.sendall(b"SET a 1\r\nQUIT\r\nSET b 1\r\n")
    assert [other.read(), other.read()] == [b"OK", b"OK"]
    with pytest.raises(ConnectionError):
        other.read()
    assert client.call("KEYS", "*") == [b"a"]


def test_a_write_pause_lets_reads_through_and_ends_with_unpause(client, other):
    client.call("CLIENT", "PAUSE", 100_000, "WRITE")
    other.send("SET", "k", "v")
    wait_blocked(client, other)
    assert client.call("GET", "k") is None
    client.call("CLIENT", "UNPAUSE")
    assert other.read() == b"OK"


def test_a_full_pause_lasts_its_time(client):
    requests = [("TIME",), ("CLIENT", "PAUSE", 200), ("TIME",)]
    start, _, end = client.pipeline(requests)
    assert (int(end[0]) - int(start[0])) * 10**6 + int(end[1]) - int(start[1]) >= 200_000


def test_nothing_expires_by_itself_during_a_pause(client):
    client.pipeline([("MULTI",), ("SET", "k", 1, "PX", 1), ("CLIENT", "PAUSE", 10**5, "WRITE")])
    client.call("EXEC")
    client.call("WAIT", 1, 300)  # Several rounds of active expiry would pass.
    assert client.call("DBSIZE") == 1
    client.call("CLIENT", "UNPAUSE")
    wait_until(lambda: client.call("DBSIZE") == 0)


def test_replies_can_be_turned_off_or_skipped(client):
    client.socket.sendall(
        b"CLIENT REPLY OFF\r\nINCR n\r\nNOPE\r\nCLIENT REPLY SKIP\r\nINCR n\r\nINCR n\r\n"
        b"CLIENT REPLY ON\r\nCLIENT REPLY SKIP\r\nINCR n\r\nINCR n\r\n"
    )
    assert [client.read(), client.read()] == [b"OK", 5]


def test_unblock_answers_as_a_timeout_or_with_an_error(client, other):
    assert client.call("CLIENT", "UNBLOCK", other.id) == 0
    other.send("WAIT", 1, 0)
    wait_blocked(client, other)
    assert client.call("CLIENT", "UNBLOCK", other.id) == 1
    assert other.read() == 0
    other.send("BLPOP", "list", 0)
    wait_blocked(client, other)
    unblock = ("CLIENT", "UNBLOCK", other.id, "ERROR")
    assert client.pipeline([unblock, unblock, ("RPUSH", "list", "x")]) == [1, 0, 1]
    assert other.read().code == "UNBLOCKED"
    assert other.call("LLEN", "list") == 1


def test_unblock_does_not_split_the_transaction_that_it_is_in(client, other, shared_aofd):
    other.send("BLPOP", "list", 0)
    wait_blocked(client, other)
    unblock = ("CLIENT", "UNBLOCK", other.id)
    client.pipeline([("MULTI",), ("SET", "first", 1), unblock, ("SET", "second", 2), ("EXEC",)])
    assert other.read() is None
    log = written_log(shared_aofd).read_bytes()
    assert log.rindex(b"MULTI") < log.index(b"first") < log.index(b"second") < log.rindex(b"EXEC")


def test_reset_makes_a_connection_new(client, other):
    new = fields(client, other.id)
    other.pipeline([("SELECT", 2), ("CLIENT", "SETNAME", "n"), ("CLIENT", "NO-EVICT", "on")])
    for state in (("SUBSCRIBE", "channel"), ("MULTI",), ("MONITOR",)):
        other.call(*state)
        assert other.call("RESET") == b"RESET"
        now = fields(client, other.id)
        assert all(now[name] == new[name] for name in ("db", "name", "flags", "sub", "multi"))
    with pytest.raises(ReplyError, match="without MULTI"):
        other.call("EXEC")


@pytest.mark.parametrize(
    "request_",
    [
        "CLUSTER INFO",
        "READONLY",
        "MODULE LOAD nothing.so",
    ],
)
def test_what_is_not_supported_says_so(client, request_):
    with pytest.raises(ReplyError, match="not supported by aofd"):
        client.call(*request_.split())
