"""`requirepass`, and protected mode where there is none."""

import contextlib
import subprocess
import sys

import pytest

import aofd
from aofd.client import Client, ReplyError
from tests.support import ROOT, require, require_program

PASSWORD = "correct-horse"


@pytest.fixture(scope="module")
def server():
    with aofd.Server(requirepass=PASSWORD, loglevel="debug", slowlog_log_slower_than=0) as started:
        yield started


@pytest.fixture
def anonymous(server):
    with Client(server.port) as connection:
        yield connection


def test_an_unauthenticated_client_gets_the_answers_of_redis(server, redis7):
    requests = [
        *("GET k", "PING", "NOPE", "GET", "MULTI", "HELLO", "HELLO 3", "INFO"),
        *("AUTH wrong", f"AUTH {PASSWORD}x", f"AUTH nobody {PASSWORD}", "AUTH a b c"),
        *("HELLO 3 AUTH default wrong SETNAME n", "GET k"),
        *(f"AUTH {PASSWORD}", "CLIENT GETNAME", "AUTH wrong", "PING", "ACL LIST"),
        *("ACL GETUSER default", "RESET", "PING", f"AUTH default {PASSWORD}", "PING"),
    ]

    def answers(port):
        with Client(port) as client:
            return repr(client.pipeline(request.split() for request in requests))

    assert answers(server.port) == answers(redis7(requirepass=PASSWORD).port)


@pytest.mark.parametrize(
    ("header", "what"), [(b"*11\r\n", "multibulk"), (b"*2\r\n$16385\r\n", "bulk")]
)
def test_an_unauthenticated_client_may_send_only_small_requests(anonymous, header, what):
    anonymous.socket.sendall(header)
    assert str(anonymous.read()) == f"ERR Protocol error: unauthenticated {what} length"
    with pytest.raises(ConnectionError):
        anonymous.read()


def test_a_large_request_may_follow_hello_in_the_same_packet(anonymous):
    requests = [("HELLO", 2, "AUTH", "default", PASSWORD), ("SET", "k", "v" * 2_000_000)]
    assert anonymous.pipeline(requests)[1] == b"OK"


def test_an_unauthenticated_client_that_never_reads_is_closed(server, anonymous):
    with pytest.raises(ConnectionError):
        for _ in range(10_000):
            anonymous.socket.sendall((b"NOPE " + b"x" * 128 + b"\r\n") * 1000)
    assert "without having authenticated" in server.log


def test_the_password_shows_nowhere(server, anonymous):
    with server.client() as monitor, server.client() as client:
        monitor.call("MONITOR")
        replies = anonymous.pipeline(
            [
                ("AUTH", "nobody", PASSWORD),
                ("HELLO", 2, "AUTH", "default", PASSWORD),
                ("AUTH", PASSWORD),
                ("CONFIG", "SET", "requirepass", PASSWORD, "appendfsync", "no"),
                ("CONFIG", "SET", "requirepass", PASSWORD, "timeout", "x"),
                ("CONFIG", "SET", "requirepas", PASSWORD),
                ("ACL", "SETUSER", "default", f">{PASSWORD}"),
                ("ECHO", "end"),
            ]
        )
        shown = [*iter(lambda: monitor.read().rpartition(b"] ")[2], b'"ECHO" "end"')]
        assert len(shown) == 3
        shown += [replies, client.call("SLOWLOG", "GET", -1), client.call("INFO", "everything")]
        shown += [client.call("CLIENT", "LIST"), server.log]
    shown += [process.cmdline() for process in server.processes()]
    shown += [path.read_bytes() for path in server.dir.rglob("*") if path.is_file()]
    assert PASSWORD not in repr(shown)


def test_the_password_can_change_while_the_server_runs(start_aofd):
    server = start_aofd()
    with server.client() as old, contextlib.ExitStack() as stack:
        old.call("CONFIG", "SET", "requirepass", "first")
        anonymous, late = (stack.enter_context(server.client()) for _ in range(2))
        for connection in (anonymous, late):
            with pytest.raises(ReplyError, match="NOAUTH"):
                connection.call("PING")
        assert old.call("CONFIG", "SET", "requirepass", "second") == b"OK"
        with pytest.raises(ReplyError, match="WRONGPASS"):
            anonymous.call("AUTH", "first")
        assert anonymous.call("AUTH", "second") == b"OK"
        old.call("CONFIG", "SET", "requirepass", "")
        assert late.call("DEL", *range(20)) == 0


def test_protected_mode_and_local_debug_keep_out_other_hosts():
    unshare = [require_program("unshare"), "--net", "--map-root-user"]
    probe = subprocess.run([*unshare, "true"], capture_output=True, check=False)
    require(probe.returncode == 0, "no network namespace can be made")
    command = [*unshare, sys.executable, "-m", "tests.coordinator.network.other_host"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    answers = [line[:20] for line in done.stdout.splitlines()]
    assert answers == [
        "-DENIED aofd is runn",
        "-NOAUTH Authenticati",
        "+PONG",
        "-ERR DEBUG command n",
    ], done.stderr
