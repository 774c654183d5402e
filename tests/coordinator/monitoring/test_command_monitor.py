"""`MONITOR`, `SLOWLOG` and `LATENCY`."""

import re

import pytest

from aofd.client import ReplyError
from coordinator.monitoring.redaction import redacted
from tests.support import wait_until


def _monitored(server, requests):
    """The lines for `requests`, without what tells one server from another."""
    with server.client() as monitor, server.client() as client:
        monitor.call("MONITOR")
        client.pipeline([*requests, ("ECHO", "end")])
        lines = []
        while not (line := monitor.read()).endswith(b'"end"'):
            lines.append(re.sub(rb"^\d+\.\d{6} |127\.0\.0\.1:\d+", b"", line))
        return lines


def test_monitor_shows_what_redis_shows(shared_aofd, shared_redis7):
    requests = [
        ("SET", 'k"\\', b"\r\n\xff"),
        ("select", 1),
        ("CONFIG", "GET", "port"),
        ("NOPE",),
        ("AUTH", "default", "secret"),
        ("HELLO", 2, "AUTH", "default", "secret", "SETNAME", "n"),
        *(("MULTI",), ("INCR", "n"), ("EXEC",)),
        ("EVAL", "return redis.call('get', KEYS[1])", 1, "n"),
    ]
    lines = _monitored(shared_aofd, requests)
    assert lines == _monitored(shared_redis7, requests)
    assert len(lines) == 9


def test_a_monitor_cannot_touch_keys(client):
    client.call("MONITOR")
    with pytest.raises(ReplyError, match="can't interact with the keyspace"):
        client.call("SET", "k", "v")


def test_a_monitor_sees_no_write_before_it_is_safe(shared_aofd, client):
    with shared_aofd.client() as monitor:
        monitor.call("MONITOR")
        with shared_aofd.client() as writing, shared_aofd.freeze("writer"):
            writing.send("SET", "k", "unsafe" * 2000)
            # Only the line about the write is that long.
            wait_until(lambda: re.search(rb"omem=\d{5}", client.call("CLIENT", "LIST")))
            assert b"unsafe" not in _received(monitor)
        assert monitor.read().endswith(b'unsafe"')


def _received(client):
    client.socket.setblocking(False)
    try:
        return client.socket.recv(65536)
    except BlockingIOError:
        return b""
    finally:
        client.socket.settimeout(30)


def test_slowlog_keeps_what_redis_keeps(shared_aofd, shared_redis7):
    def entries(server):
        with server.client() as client:
            *_, found, _ = client.pipeline(
                [
                    ("CLIENT", "SETNAME", "n"),
                    ("CONFIG", "SET", "slowlog-log-slower-than", 0, "slowlog-max-len", 6),
                    ("DEL", *range(40)),
                    *(("MULTI",), ("SET", "k", "v" * 200), ("EXEC",)),
                    ("EVAL", "return redis.call('get', 'k')", 0),
                    ("CONFIG", "SET", "masterauth", "secret"),
                    ("SLOWLOG", "GET", -1),
                    ("CONFIG", "SET", "slowlog-log-slower-than", 10000),
                ]
            )
        return [(entry[0] - found[-1][0], entry[3], entry[5]) for entry in found]

    assert entries(shared_aofd) == entries(shared_redis7)


def test_a_slow_command_shows_in_slowlog_and_latency(client):
    client.pipeline([("CONFIG", "SET", "latency-monitor-threshold", 40), ("CONFIG", "RESETSTAT")])
    client.call("DEBUG", "SLEEP", 0.05)
    client.call("CONFIG", "SET", "latency-monitor-threshold", 0)
    slept = [entry for entry in client.call("SLOWLOG", "GET") if entry[3][0] == b"DEBUG"]
    assert slept[0][2] >= 50_000
    latest = {event: rest for event, *rest in client.call("LATENCY", "LATEST")}
    assert latest[b"command"][2] >= 50
    assert client.call("LATENCY", "HISTORY", "command")[-1] == latest[b"command"][:2]
    assert b"command" in client.call("LATENCY", "DOCTOR")
    assert client.call("LATENCY", "GRAPH", "command").startswith(b"command - high ")
    name, (_, calls, _, (bound_us, count)) = client.call("LATENCY", "HISTOGRAM", "debug", "nope")
    assert (name, calls, count) == (b"debug", 1, 1)
    assert bound_us / 2 < slept[0][2] <= bound_us
    assert client.call("LATENCY", "RESET", "command", "nope") == 1
    assert client.call("LATENCY", "HISTORY", "command") == []


@pytest.mark.parametrize(
    "request_",
    [
        "auth secret",
        "AUTH default secret surplus",
        "HELLO 3 AUTH default secret",
        "HELLO 3 AUTH secret",
        "HELLO 3 SETNAME auth AUTH default secret",
        "HELLO 3 ATUH default secret",
        "HELLO AUTH default secret",
        "config set timeout 0 RequirePass secret",
        "CONFIG SET requirepas secret",
        "CONFIG SET timeout requirepass secret",
        "CONFIG SET requirepass two words secret",
        "CONFIG SET masterauth secret",
        "ACL SETUSER default >secret",
        "MIGRATE host 1 k 0 1 AUTH secret",
    ],
)
def test_a_password_is_taken_out_even_of_a_mistaken_request(request_):
    words = request_.encode().split()
    shown = redacted(words)
    assert (len(shown), shown[0]) == (len(words), words[0])
    assert b"secret" not in b" ".join(shown)
