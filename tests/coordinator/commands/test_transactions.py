import pytest

from aofd.client import ReplyError
from tests.support import wait_until, written_log


@pytest.fixture
def other(shared_aofd):
    with shared_aofd.client() as connection:
        yield connection


def transact(client, *commands):
    return client.pipeline([("MULTI",), *commands, ("EXEC",)])[-1]


def test_queued_commands_run_only_at_exec(client, other):
    assert client.pipeline([("MULTI",), ("INCR", "n"), ("INCR", "n")])[1:] == [b"QUEUED"] * 2
    assert other.call("GET", "n") is None
    assert client.call("EXEC") == [1, 2]


@pytest.mark.parametrize("mistake", [("NOSUCH",), ("GET",), ("CLIENT", "NOSUCH")])
def test_a_command_that_cannot_be_queued_aborts_the_transaction(client, mistake):
    assert transact(client, ("SET", "key", 1), mistake).code == "EXECABORT"
    assert transact(client, ("GET", "key")) == [None]


def test_a_command_that_fails_does_not_stop_the_others(client):
    first, failed, last = transact(client, ("SET", "key", 1), ("LPOP", "key"), ("INCR", "key"))
    assert (first, failed.code, last) == (b"OK", "WRONGTYPE", 2)


@pytest.mark.parametrize("misplaced", [("MULTI",), ("WATCH", "key")])
def test_multi_and_watch_inside_a_transaction_are_refused_without_ending_it(client, misplaced):
    replies = client.pipeline([("MULTI",), misplaced, ("INCR", "n"), ("EXEC",)])
    assert isinstance(replies[1], ReplyError) and replies[3] == [1]


@pytest.mark.parametrize("name", ["EXEC", "DISCARD"])
def test_there_is_no_end_without_a_beginning(client, name):
    with pytest.raises(ReplyError, match=f"{name} without MULTI"):
        client.call(name)


def test_the_clock_stands_still_in_a_transaction(client):
    work = [("SETBIT", "large", 2**26, 1), ("BITCOUNT", "large")]
    assert transact(client, ("SET", "key", "v", "PX", 1), *work, ("PTTL", "key"))[-1] == 1


@pytest.mark.parametrize(
    ("watched", "command", "breaks"),
    [
        ("string", "SET string 1", True),
        ("string", "DEL string", True),
        ("string", "EXPIRE string 1000", True),
        ("string", "RENAME string other", True),
        ("string", "MOVE string 1", True),
        ("string", "FLUSHALL", True),
        ("string", "SWAPDB 0 1", True),
        ("set", "SREM set member", True),
        ("missing", "COPY string missing", True),
        ("missing", "RENAME string missing", True),
        ("missing", "FLUSHALL", False),
        ("missing", "SWAPDB 0 1", False),
        ("missing", "DEL missing", False),
        ("string", "GET string", False),
        ("string", "SETNX string 2", False),
        ("string", "PERSIST string", False),
        ("string", "LPUSH string item", False),
        ("string", "COPY set string DB 1", False),
        ("set", "SADD set member", False),
    ],
)
def test_a_watch_breaks_when_it_does_in_redis(shared_aofd, shared_redis7, watched, command, breaks):
    for server in (shared_redis7, shared_aofd):
        with server.client() as client, server.client() as other:
            other.pipeline([("FLUSHALL",), ("SET", "string", 1), ("SADD", "set", "member")])
            client.call("WATCH", watched)
            other.pipeline([command.split()])
            assert transact(client, ("PING",)) == (None if breaks else [b"PONG"])


@pytest.mark.parametrize("ending", ["UNWATCH", "MULTI DISCARD", "MULTI EXEC"])
def test_a_watch_ends(client, other, ending):
    client.pipeline([("WATCH", "key"), *zip(ending.split())])
    other.call("SET", "key", 1)
    assert transact(client, ("INCR", "key")) == [2]


def test_a_watch_breaks_when_its_key_expires_but_not_if_it_had_expired_before(client, other):
    client.call("DEBUG", "SET-ACTIVE-EXPIRE", 0)
    client.pipeline([("SET", "key", 1, "PXAT", 1), ("WATCH", "key")])
    assert transact(client) == []
    client.pipeline([("SET", "key", 1, "EX", 1000), ("WATCH", "key")])
    assert transact(client) == []

    def watch_a_key_until_it_is_due():
        replies = client.pipeline([("SET", "key", 1, "PX", 50), ("WATCH", "key"), ("PTTL", "key")])
        return replies[-1] >= 0 and client.call("DEBUG", "SLEEP", 0.06)

    wait_until(watch_a_key_until_it_is_due)
    assert transact(client) is None


def test_a_transaction_is_logged_whole_and_without_its_reads(client, shared_aofd):
    transact(client, ("SET", "first", 1), ("GET", "first"), ("SET", "last", 2))
    log = written_log(shared_aofd).read_bytes()
    words = log[log.rindex(b"MULTI") : log.rindex(b"EXEC") + 4].split()
    assert [word for word in words if word[0] not in b"*$"] == (
        b"MULTI SET first 1 SET last 2 EXEC".split()
    )
