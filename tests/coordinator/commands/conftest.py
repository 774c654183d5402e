"""For tests that run on Redis 7.0 too, which shows that they ask for the same."""

import contextlib

import pytest

from tests.support import wait_until


@pytest.fixture(params=["shared_aofd", "shared_redis7"])
def server(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def blocked(server):
    """`blocked()` counts the clients that wait. None does before or after the test."""
    with server.client() as connection:

        def count():
            return int(connection.info("clients")["blocked_clients"])

        yield count
        wait_until(lambda: count() == 0)


@pytest.fixture
def waiting(server, blocked):
    """`waiting(*command)` returns a connection that is blocked in the command."""
    with contextlib.ExitStack() as stack:

        def start(*command):
            before, connection = blocked(), stack.enter_context(server.client())
            connection.id = connection.call("CLIENT", "ID")
            connection.send(*command)
            wait_until(lambda: blocked() > before)
            return connection

        yield start
