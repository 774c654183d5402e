"""Fixtures that start real servers. All of them end with the test, or with the module.

A server has `port`, `url`, `dir`, `log`, `client()`, `stop()`, `crash()` and `restart()`; aofd has
`pid(role)`, `kill(role)`, `freeze(role)` and `wait_ready()` too. A refused start raises
`aofd.ServerError` with the server's last lines.
"""

import contextlib
import gc
import os
import signal

import pytest

import aofd
from aofd.local_group import LocalGroup
from aofd.redis_server import RedisServer
from tests.support import ROOT, peer_program, require_program
from tests.support.certificates import Authority
from tests.support.command_table import described_by_origin
from tests.support.migrating_page import open_terminal

# Many containers set this. Each process of each server would then translate its source anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# A run in the background or under `nohup` ignores these, and so would the programs that it starts.
for number, handler in (signal.SIGINT, signal.default_int_handler), (signal.SIGHUP, signal.SIG_DFL):
    if signal.getsignal(number) is signal.SIG_IGN:
        signal.signal(number, handler)


@contextlib.contextmanager
def _starter(make):
    """Yield `start(dir=None, wait=True, **directives)`, and kill what it started afterwards."""
    servers = []

    def start(dir=None, *, wait=True, **directives):
        servers.append(make(dir, **directives))
        return servers[-1].start(wait=wait)

    try:
        yield start
    finally:
        for server in servers:
            server.crash()
            print(server.log[-20_000:], end="")  # pytest shows it if the test has failed
            server.close()


def _peer_starter(name):
    program = peer_program(name)
    return _starter(lambda dir, **directives: RedisServer(program, dir, **directives))


@pytest.fixture
def start_aofd():
    """`start_aofd(dir=None, **directives)` returns a running `aofd.Server`."""
    with _starter(aofd.Server) as start:
        yield start


@pytest.fixture
def make_group(tmp_path):
    """`make_group(count=3, **directives)` returns a `LocalGroup` that has yet to be started."""
    require_program("etcd")
    groups = []

    def make(count=3, **directives):
        folder = tmp_path / f"group-{len(groups)}"
        groups.append(LocalGroup(folder, count, **{"failover_timeout": 1000} | directives))
        return groups[-1]

    yield make
    for group in groups:
        for node in group.nodes:
            print(f"--- {node.port}\n{node.log[-10_000:]}", end="")
        group.close()


@pytest.fixture
def redis7():
    """`redis7(dir=None, **directives)` returns a running Redis 7.0, with Redis's defaults."""
    with _peer_starter("redis7") as start:
        yield start


@pytest.fixture
def valkey():
    """As `redis7`, for Valkey 9."""
    with _peer_starter("valkey") as start:
        yield start


@pytest.fixture
def redis62():
    """As `redis7`, for Redis 6.2."""
    with _peer_starter("redis62") as start:
        yield start


@pytest.fixture
def redis88():
    """As `redis7`, for Redis 8.8."""
    with _peer_starter("redis88") as start:
        yield start


@pytest.fixture
def terminal(tmp_path, monkeypatch):
    """`terminal.type(lines)` runs the lines of a page of the manual."""
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    with open_terminal(tmp_path) as opened:
        yield opened


@pytest.fixture(scope="session")
def authority(tmp_path_factory):
    """A certificate authority; `start_aofd(**authority.directives())` has a TLS port."""
    return Authority(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="module")
def shared_aofd():
    """One aofd for all tests of a module, with `DEBUG` allowed."""
    with _starter(aofd.Server) as start:
        yield start(enable_debug_command="yes")


@pytest.fixture(scope="module")
def shared_redis7():
    """One Redis 7.0 for all tests of a module, with `DEBUG` allowed and no save points."""
    with _peer_starter("redis7") as start:
        yield start(enable_debug_command="yes", save="")


@pytest.fixture(scope="module")
def described_by_peers(shared_redis7):
    """As `command_table.described`, with each command as the server that last changed it has it."""
    with _peer_starter("redis88") as redis, _peer_starter("valkey") as valkey:
        return described_by_origin(shared_redis7, redis(), valkey())


@pytest.fixture
def client(shared_aofd):
    """An `aofd.client.Client` on the module's server, which is emptied first."""
    with shared_aofd.client() as connection:
        connection.call("FLUSHALL")
        yield connection


@pytest.fixture
def no_collector():
    """For a test of `used_bytes`, which would fall if an earlier test's keyspace were collected."""
    gc.disable()
    yield
    gc.enable()
