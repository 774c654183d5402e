import contextlib

import pytest


@pytest.fixture
def admin(shared_aofd):
    """A connection as `default`. Afterwards the module's server has no other user, and no key."""
    with shared_aofd.client() as connection:
        yield connection
        others = set(connection.call("ACL", "USERS")) - {b"default"}
        connection.call("ACL", "DELUSER", "nobody", *others)
        connection.call("ACL", "LOG", "RESET")
        connection.call("FLUSHALL")


@pytest.fixture
def login(shared_aofd, admin):
    """`login(rules)` makes the user `app`, and returns a connection of its."""
    with contextlib.ExitStack() as stack:

        def login(rules):
            admin.call("ACL", "SETUSER", "app", "reset", "on", ">secret", *rules.split())
            connection = stack.enter_context(shared_aofd.client())
            connection.call("AUTH", "app", "secret")
            return connection

        yield login
