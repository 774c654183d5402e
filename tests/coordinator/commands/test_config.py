"""`CONFIG` and `DEBUG` on a running server."""

import socket

import pytest

from aofd.client import Client, ReplyError
from tests.support import free_port, wait_until


@pytest.mark.parametrize(
    "name", ["dir", "dbfilename", "appendfilename", "appenddirname", "logfile", "pidfile"]
)
def test_no_path_can_be_changed(client, name):
    before = client.config(name)
    with pytest.raises(ReplyError, match="can't set"):
        client.call("CONFIG", "SET", name, "other")
    assert client.config(name) == before


def test_the_port_moves_or_else_nothing_changes(start_aofd):
    server = start_aofd()
    with server.client() as client, socket.create_server(("127.0.0.1", 0)) as taken:
        with pytest.raises(ReplyError, match=r"'port'.*already in use"):
            client.call("CONFIG", "SET", "timeout", 99, "port", taken.getsockname()[1])
        with server.client() as again:
            assert (again.config("timeout"), again.config("port")) == ("0", str(server.port))
        client.call("CONFIG", "SET", "port", port := free_port())
        with Client(port) as moved:
            assert moved.call("PING") == b"PONG"
        with pytest.raises(ConnectionRefusedError):
            server.client()


def test_a_rewritten_config_file_outlives_a_restart(start_aofd, tmp_path):
    path = tmp_path / "aofd.conf"
    path.write_text("# mine\nslowlog-max-len 5\n")
    server = start_aofd(config=path)
    with server.client() as client:
        client.pipeline([("CONFIG", "SET", "slowlog-max-len", 7), ("CONFIG", "REWRITE")])
        with pytest.raises(ReplyError, match="DEBUG command not allowed"):
            client.call("DEBUG", "SLEEP", 0)
    assert path.read_text().startswith("# mine\nslowlog-max-len 7\n")
    with server.restart(enable_debug_command="local").client() as client:
        assert client.config("slowlog-max-len") == "7"
        assert client.call("DEBUG", "SLEEP", 0) == b"OK"


@pytest.mark.parametrize("subcommand", ["RELOAD", "LOADAOF"])
def test_debug_loads_the_data_again(client, subcommand):
    client.call("MSET", "a", 1, "b", 2)
    replies = client.pipeline([("DEBUG", subcommand), ("MGET", "a", "b")])
    assert replies == [b"OK", [b"1", b"2"]]


def test_active_expiry_can_be_turned_off(client):
    client.pipeline([("DEBUG", "SET-ACTIVE-EXPIRE", 0), ("SET", "k", "v", "PX", 1)])
    client.call("WAIT", 1, 300)  # Several rounds of active expiry would pass.
    assert client.call("DBSIZE") == 1
    client.call("DEBUG", "SET-ACTIVE-EXPIRE", 1)
    wait_until(lambda: client.call("DBSIZE") == 0)
