"""Each load and data set does what its name says, on aofd."""

import contextlib

import pytest

from aofd import Server
from aofd.bench import commands, pipelines, shapes
from aofd.bench.command_loads import LOADS
from aofd.bench.filling import run_all
from aofd.bench.generating import expand
from aofd.bench.large_values import OPERATIONS
from aofd.bench.results import Case

CASE = Case(clients=2, pipeline=16, keys=40)


@pytest.fixture(scope="module")
def server():
    with Server() as server:
        yield server


@pytest.fixture
def client(server):
    with server.client() as client:
        client.call("FLUSHALL")
        yield client


@contextlib.contextmanager
def without_errors_or_misses(client):
    client.call("CONFIG", "RESETSTAT")
    yield
    stats = client.info("stats")
    assert (stats["total_error_replies"], stats["keyspace_misses"]) == ("0", "0")


def test_a_template_gives_each_number_its_group_and_its_own_words():
    first, second, third, _ = expand("A {n} {g} {i}; B {id} {v}", [27, 28], value_bytes=5)
    assert (first, third) == ([b"A", b"27", b"2", b"7"], [b"A", b"28", b"2", b"8"])
    assert [len(word) for word in second] == [1, 16, 5]


@pytest.mark.parametrize("name", LOADS)
def test_a_load_sends_whole_cycles_that_find_their_keys(client, name):
    load = LOADS[name]
    assert CASE.pipeline % len(load.requests.split("; ")) == 0
    with commands.prepared(client.address, load, CASE) as clients, without_errors_or_misses(client):
        clients.run(commands.sources(load, CASE), 3)
        sent = CASE.clients * CASE.pipeline * 3
        assert int(client.info("stats")["total_commands_processed"]) >= sent


@pytest.mark.parametrize("name", OPERATIONS)
def test_a_command_on_a_large_value_finds_it(client, name):
    run_all(client.address, OPERATIONS[name].data(30))
    assert client.call("DBSIZE")
    with (
        contextlib.closing(pipelines.Clients(client.address, 1)) as clients,
        without_errors_or_misses(client),
    ):
        clients.run([OPERATIONS[name].request(30)], 1)


@pytest.mark.parametrize("name", shapes.SHAPES)
def test_a_shape_has_a_key_for_each_item_for_ten_or_for_all(client, name):
    run_all(client.address, shapes.SHAPES[name](30))
    assert client.call("DBSIZE") == {"small": 3, "huge": 1}.get(name.partition("-")[0], 30)


@pytest.mark.parametrize("name", shapes.LARGE_KEYS)
def test_a_large_key_has_its_size_and_is_drained_whole(client, name):
    key, count = shapes.LARGE_KEYS[name], 2500
    run_all(client.address, key.fill(count))
    assert 0.95 < len(client.call("DUMP", "large")) / count / shapes.LARGE_ELEMENT_BYTES < 1.2
    run_all(client.address, key.drain(count))
    assert client.call("XLEN" if name == "stream" else "EXISTS", "large") == 0
