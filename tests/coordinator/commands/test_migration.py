"""MIGRATE removes a key only once the target has it."""

import socket
import threading

import pytest

from aofd.client import ReplyError, encode
from tests.loader.folders import refusal
from tests.support import dump_state

FILL = [
    ("SET", "string", "x" * 200_000, "EX", 10**6),
    ("RPUSH", "list", 1, 2),
    ("SADD", "set", "a"),
    ("HSET", "hash", "f", 1),
    ("ZADD", "zset", 1.5, "m"),
    ("XADD", "stream", "1-1", "f", 1),
]
KEYS = [words[1] for words in FILL]


def values(state, db):
    return {key: (*item[:2], item[2] is None) for key, item in state.get(db, {}).items()}


def migrate(client, port, *options, db=0, timeout_ms=10_000):
    return client.call("MIGRATE", "127.0.0.1", port, "", db, timeout_ms, *options)


def test_keys_of_every_type_move_and_stay_gone_after_a_crash(start_aofd, redis7):
    source, target = start_aofd(), redis7()
    with source.client() as client:
        client.pipeline(FILL)
        before = values(dump_state(source), 0)
        assert migrate(client, target.port, "COPY", "KEYS", *KEYS, db=1) == b"OK"
        assert migrate(client, target.port, "KEYS", "missing", *KEYS, db=2) == b"OK"
        assert migrate(client, target.port, "KEYS", *KEYS) == b"NOKEY"
    assert values(dump_state(target), 1) == values(dump_state(target), 2) == before
    source.crash()
    assert dump_state(source.restart()) == {}


@pytest.mark.slow
def test_refusals_and_what_they_leave_are_as_in_redis(client, shared_redis7, redis7):
    target = redis7(requirepass="secret")
    address, login = ("127.0.0.1", target.port), ("AUTH", "secret")
    requests = [
        (*address, "list", 0, 9000),
        (*address, "list", 0, 9000, "AUTH", "wrong"),
        (*address, "list", 0, 9000, "AUTH"),
        (*address, "list", "x", 9000),
        (*address, "list", 0, "x"),
        (*address, "list", 0, 9000, "KEYS", "set"),
        (*address, "list", 0, 9000, "junk"),
        (*address, "list", 0, 9000, "COPY", "AUTH2", "default", "secret"),
        (*address, "", 0, 9000, *login, "KEYS", "set", "list", "hash"),
        (*address, "list", 0, 9000, *login, "REPLACE"),
        (*address, "zset", 99, 9000, *login),
    ]

    def outcomes(source):
        with target.client() as other:
            other.call("FLUSHALL")
        source.pipeline([("FLUSHALL",), *FILL])
        steps = [[("MIGRATE", *words), ("EXISTS", *KEYS)] for words in requests]
        return [list(map(str, source.pipeline(step))) for step in steps]

    with shared_redis7.client() as peer:
        assert outcomes(client) == outcomes(peer)


@pytest.mark.parametrize(
    "last_reply",
    [
        pytest.param(b"", marks=pytest.mark.slow),
        pytest.param(b"+O", marks=pytest.mark.slow),
        b"+QUEUED\r\n",
        b"HTTP/1.1 400\r\n",
    ],
)
def test_a_key_stays_unless_the_target_has_confirmed_it(client, last_reply):
    def confirm_one_key():
        with listener.accept()[0] as connection:
            connection.sendall(b"+OK\r\n+OK\r\n" + last_reply)
            while connection.recv(65536):
                pass

    client.call("MSET", "first", 1, "second", 2)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        target = threading.Thread(target=confirm_one_key)
        target.start()
        with pytest.raises(ReplyError, match="IOERR error or timeout reading"):
            migrate(client, listener.getsockname()[1], "KEYS", "first", "second", timeout_ms=500)
        target.join()
    assert client.call("MGET", "first", "second") == [None, b"2"]


def test_a_key_stays_if_nobody_listens(client):
    client.call("SET", "key", 1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(ReplyError, match="IOERR error or timeout connecting"):
            migrate(client, unused.getsockname()[1], "KEYS", "key")
    assert client.call("GET", "key") == b"1"


@pytest.mark.slow
def test_tls_cluster_makes_it_use_tls(start_aofd, authority):
    target = start_aofd(**authority.directives())
    source = start_aofd(**authority.directives(), tls_cluster="yes")
    with source.client() as client, target.client() as other:
        client.call("SET", "key", 1)
        assert migrate(client, other.config("tls-port"), "KEYS", "key") == b"OK"
        assert other.call("GET", "key") == b"1"


def test_a_log_cannot_make_its_reader_send_keys_away(start_aofd, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        logged = ("SET", "key", 1), ("MIGRATE", *listener.getsockname(), "key", 0, 100)
        (tmp_path / "appendonly.aof").write_bytes(b"".join(map(encode, logged)))
        assert "not run from a log" in refusal(start_aofd, tmp_path)
