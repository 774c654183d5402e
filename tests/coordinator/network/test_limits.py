"""No client takes more than its share, and a normal client goes on meanwhile."""

import contextlib
import resource
import socket

import pytest

from aofd.client import ReplyError, encode
from tests.support import require, wait_until

MB = 1024 * 1024
LIMITS = (
    "maxclients",
    "timeout",
    "proto-max-bulk-len",
    "client-query-buffer-limit",
    "client-output-buffer-limit",
)


@pytest.fixture
def limit(client):
    """Sets a directive until the test ends."""
    before = [word for name in LIMITS for word in (name, client.config(name))]
    yield lambda name, value: client.call("CONFIG", "SET", name, value)
    client.call("CONFIG", "SET", *before)


@pytest.fixture
def connect(shared_aofd):
    with contextlib.ExitStack() as stack:

        def connect():
            connection = stack.enter_context(shared_aofd.client())
            connection.id = connection.call("CLIENT", "ID")
            return connection

        yield connect


def is_open(client, other):
    return client.call("CLIENT", "LIST", "ID", other.id) != b""


@pytest.mark.parametrize("head", [b"POST / HTTP/1.1\r\n", b"GET / HTTP/1.1\r\nHost: x\r\n"])
def test_the_body_of_an_http_request_does_not_run(client, connect, head):
    browser = connect()
    browser.socket.sendall(head + b"\r\nSET k v\r\n")
    wait_until(lambda: not is_open(client, browser))
    assert client.call("GET", "k") is None


def test_maxclients_refuses_the_next_client(shared_aofd, client, limit):
    wait_until(lambda: client.info()["connected_clients"] == "1")
    limit("maxclients", 1)
    with shared_aofd.client() as surplus:
        assert str(surplus.read()) == "ERR max number of clients reached"
    assert client.info()["rejected_connections"] == "1"


def test_timeout_closes_only_clients_that_wait_for_nothing(shared_aofd, client, limit, connect):
    blocked, subscriber, monitor, held, idle = (connect() for _ in range(5))
    blocked.send("WAIT", 1, 0)
    subscriber.call("SUBSCRIBE", "channel")
    monitor.call("MONITOR")
    with shared_aofd.freeze("writer"):
        held.send("SET", "k", "v")
        idle.call("CLIENT", "ID")
        limit("timeout", 1)
        wait_until(lambda: not is_open(client, idle))
        assert all(is_open(client, other) for other in (blocked, subscriber, monitor, held))
        limit("timeout", 0)
    assert held.read() == b"OK"


def test_a_word_over_the_limit_is_refused_by_its_header(limit, connect):
    other = connect()
    limit("proto-max-bulk-len", "1mb")
    other.socket.sendall(b"*2\r\n$%d\r\n" % (MB + 1))
    assert str(other.read()) == "ERR Protocol error: invalid bulk length"


def test_a_request_over_the_query_buffer_limit_closes_its_client(client, limit, connect):
    limit("client-query-buffer-limit", "1mb")
    with pytest.raises(ConnectionError):
        connect().call("SET", "k", b"v" * 2 * MB)
    assert client.call("GET", "k") is None


def test_held_replies_count_towards_the_hard_limit(shared_aofd, client, limit, connect):
    limit("client-output-buffer-limit", "normal 1mb 0 0")
    other = connect()
    with shared_aofd.freeze("writer"):
        other.socket.sendall(encode(("SET", "k", b"v" * 1000)) + b"GET k\r\n" * 1100)
        with pytest.raises(ConnectionError):
            other.read()


def test_the_soft_limit_closes_a_client_that_stays_over_it(client, limit, connect):
    client.call("SET", "k", b"v" * MB)
    limit("client-output-buffer-limit", "normal 0 1mb 1")
    reading, stuck = connect(), connect()
    assert len(reading.call("GET", "k")) == MB
    stuck.socket.sendall(b"GET k\r\n" * 30)
    wait_until(lambda: not is_open(client, stuck))
    # It was over the limit longer ago than the other, but has not stayed there.
    assert len(reading.call("GET", "k")) == MB


@pytest.mark.parametrize("listen", [("SUBSCRIBE", "channel"), ("MONITOR",)])
def test_a_listener_that_never_reads_is_closed(client, limit, connect, listen):
    limit("client-output-buffer-limit", "pubsub 1mb 0 0")
    listener = connect()
    listener.call(*listen)

    def is_closed():
        client.call("PUBLISH", "channel", b"m" * (MB // 2))
        return not is_open(client, listener)

    wait_until(is_closed)


def test_running_out_of_descriptors_refuses_clients_and_harms_no_write(start_aofd):
    server = start_aofd(appendfsync="always")
    resource.prlimit(server.pid("coordinator"), resource.RLIMIT_NOFILE, (80, 80))
    with server.client() as client, contextlib.ExitStack() as crowd:
        with pytest.raises(ReplyError, match="max number of clients"):
            for _ in range(80):
                crowd.enter_context(server.client()).call("PING")
        assert client.call("INCR", "n") == 1
        server.kill("writer")
        assert client.call("INCR", "n") == 2
        client.call("BGREWRITEAOF")
        wait_until(lambda: client.info()["aof_rewrite_in_progress"] == "0")
        assert client.info()["aof_last_bgrewrite_status"] == "ok"
        assert client.call("INCR", "n") == 3
    server.crash()
    with server.restart().client() as client:
        assert client.call("GET", "n") == b"3"


def test_under_a_memory_cap_a_normal_client_goes_on_among_bad_ones(start_aofd):
    idle_count = 5000
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    require(hard > idle_count + 1000, "the limit on open files is too low")
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, idle_count + 1000), hard))
    server = start_aofd(tcp_backlog=4096)
    pid = server.pid("coordinator")
    resource.prlimit(pid, resource.RLIMIT_DATA, (300 * MB, 300 * MB))
    with server.client() as normal, contextlib.ExitStack() as stack:
        for _ in range(idle_count):
            stack.enter_context(socket.create_connection(("127.0.0.1", server.port)))
        deaf, slow, boastful, absurd = (stack.enter_context(server.client()) for _ in range(4))
        normal.call("SET", "big", b"v" * MB)
        deaf.socket.sendall(b"GET big\r\n" * 5000)
        boastful.socket.sendall(b"*2000000000\r\n$3\r\nDEL\r\n$500000000\r\n")
        absurd.socket.sendall(b"*3000000000\r\n")
        request = encode(("SET", "slow", "value"))
        for count, byte in enumerate(request, 1):
            slow.socket.sendall(bytes([byte]))
            assert normal.call("INCR", "n") == count
        assert slow.read() == b"OK"
        assert str(absurd.read()) == "ERR Protocol error: invalid multibulk length"
        wait_until(lambda: normal.info()["connected_clients"] == str(idle_count + 4))
        assert len(deaf.read()) == MB
    assert server.pid("coordinator") == pid
