"""A changed or deleted user takes effect at once, whatever its connections are doing."""

import pytest

from aofd.client import ReplyError
from tests.support import wait_until


def block(admin, connection, *request):
    connection.send(*request)
    wait_until(lambda: admin.info("clients")["blocked_clients"] == "1")


def is_closed(connection):
    return connection.socket.recv(1) == b""


@pytest.mark.parametrize("change", ["-blpop", "resetkeys", "resetkeys %R~jobs"])
def test_a_blocked_command_that_loses_its_right_takes_nothing(admin, login, change):
    app = login("+blpop +ping ~jobs")
    block(admin, app, "BLPOP", "jobs", 0)
    change = ("ACL", "SETUSER", "app", *change.split())
    admin.pipeline([("MULTI",), change, ("RPUSH", "jobs", "one"), ("EXEC",)])
    assert app.read().code == "NOPERM"
    assert (app.call("PING"), admin.call("LLEN", "jobs")) == (b"PONG", 1)


def test_a_blocked_command_that_keeps_its_right_is_served(admin, login):
    app = login("+blpop +get ~jobs")
    block(admin, app, "BLPOP", "jobs", 0)
    admin.call("ACL", "SETUSER", "app", "-get")
    admin.call("RPUSH", "jobs", "one")
    assert app.read() == [b"jobs", b"one"]


def test_a_queued_command_is_checked_again_by_exec(admin, login):
    app = login("+@all ~a ~b")
    app.pipeline([("MULTI",), ("SET", "a", 1), ("SET", "b", 1)])
    admin.call("ACL", "SETUSER", "app", "resetkeys", "~b")
    refused, allowed = app.call("EXEC")
    assert str(refused).endswith("no permission to touch the specified keys")
    assert (allowed, admin.call("KEYS", "*")) == (b"OK", [b"b"])


def test_a_paused_write_is_checked_again_when_it_goes_on(admin, login):
    app = login("+set ~*")
    admin.call("CLIENT", "PAUSE", 60_000, "WRITE")
    block(admin, app, "SET", "key", "value")
    admin.call("ACL", "SETUSER", "app", "-set")
    admin.call("CLIENT", "UNPAUSE")
    assert (app.read().code, admin.call("DBSIZE")) == ("NOPERM", 0)


@pytest.mark.parametrize(
    "request_", ["SUBSCRIBE news", "PSUBSCRIBE n*", "SSUBSCRIBE news", "MONITOR"]
)
def test_a_listener_is_closed_when_it_loses_its_right_and_no_sooner(admin, login, request_):
    app = login("+@all &n*")
    app.call(*request_.split())
    admin.call("ACL", "SETUSER", "app", "-get", "&other")
    assert b"user=app" in admin.call("CLIENT", "LIST")
    admin.call("ACL", "SETUSER", "app", "-monitor", "resetchannels", "&other")
    assert b"user=app" not in admin.call("CLIENT", "LIST")


def test_a_deleted_users_connections_are_closed_and_its_name_passes_no_right_on(admin, login):
    app = login("+@all ~* &*")
    block(admin, app, "BLPOP", "jobs", 0)
    admin.call("ACL", "DELUSER", "app")
    assert is_closed(app)
    app = login("+@all ~* &*")
    again = ("ACL", "SETUSER", "app", "+@all", "~*")
    requests = [("MULTI",), ("ACL", "DELUSER", "app"), again, ("SET", "k", "v"), ("EXEC",)]
    deleted, *later = app.pipeline(requests)[-1]
    assert (deleted, [error.code for error in later]) == (1, ["NOPERM", "NOPERM"])
    assert is_closed(app)


def test_client_kill_picks_a_users_connections(admin, login):
    app = login("+ping")
    assert admin.call("CLIENT", "KILL", "USER", "app", "SKIPME", "no") == 1
    assert is_closed(app)


def test_with_default_off_a_new_connection_must_log_in(shared_aofd, admin):
    admin.call("ACL", "SETUSER", "default", "off")
    try:
        with shared_aofd.client() as new:
            with pytest.raises(ReplyError, match="NOAUTH"):
                new.call("PING")
            with pytest.raises(ReplyError, match="WRONGPASS"):
                new.call("AUTH", "default", "")
    finally:
        admin.call("ACL", "SETUSER", "default", "on")
