"""The command table beside those of Redis and Valkey, and the page that is made from it."""

import pytest
import redis

from coordinator.commands import register_all
from coordinator.commands.helpers import catalogue
from coordinator.execution.registry import TABLE
from docs.generate_commands import page
from tests.support import ROOT
from tests.support.command_table import FAILOVER_COMMANDS


def _table(server):
    with server.client() as client:
        tops = client.call("COMMAND")
    return {entry[0]: entry for top in tops for entry in (top, *top[9])}


@pytest.fixture(scope="module")
def tables(shared_aofd, described_by_peers):
    ours, theirs = _table(shared_aofd), dict(described_by_peers[1])
    # WAITAOF is declared as WAIT is in Redis 7.0: no script may call either.
    theirs[b"waitaof"] = [*theirs[b"waitaof"][:2], *theirs[b"wait"][2:]]
    return ours, theirs


def test_the_page_of_commands_is_up_to_date():
    assert (ROOT / "docs/commands.md").read_text() == page(), "run `make docs`"


def test_each_command_of_redis_is_there(tables, shared_redis7):
    ours, theirs = tables
    # CLUSTER answers for all of its subcommands.
    lacking = {
        name
        for name in _table(shared_redis7).keys() - ours.keys()
        if not name.startswith(b"cluster|")
    }
    assert lacking == set()
    own = {name.partition(b"|")[0] for name in ours.keys() - theirs.keys()}
    assert own == set(FAILOVER_COMMANDS)


def test_arity_flags_and_key_positions_are_those_of_redis(tables):
    ours, theirs = tables
    both = sorted(ours.keys() & theirs.keys())
    assert [(ours[n][:6], theirs[n][:6]) for n in both if ours[n][:6] != theirs[n][:6]] == []


def test_acl_categories_are_those_of_redis(tables):
    ours, theirs = tables
    differences = {n: set(ours[n][6]) ^ set(theirs[n][6]) for n in ours.keys() & theirs.keys()}
    assert {name: found for name, found in differences.items() if found} == {}


def test_groups_are_those_of_redis(client, shared_redis7):
    def groups(connection):
        reply = connection.call("COMMAND", "DOCS")
        pairs = zip(reply[::2], reply[1::2], strict=True)
        return {name: docs[docs.index(b"group") + 1] for name, docs in pairs}

    with shared_redis7.client() as peer:
        ours, theirs = groups(client), groups(peer)
    both = ours.keys() & theirs.keys()
    assert {name: ours[name] for name in both} == {name: theirs[name] for name in both}


def test_every_command_has_a_summary():
    register_all()
    assert [each.name for each in TABLE.everything() if not catalogue.summary(each)] == []


def test_help_names_every_subcommand(client, tables):
    containers = {name: entry[9] for name, entry in tables[0].items() if entry[9]}
    assert b"client" in containers
    for name, subcommands in containers.items():
        lines = client.call(name, "help")
        assert {line.split()[0].lower() for line in lines[1::2]} == {
            entry[0].partition(b"|")[2] for entry in subcommands
        }


@pytest.mark.parametrize("protocol", [2, 3])
def test_redis_py_reads_the_table(shared_aofd, protocol):
    with redis.Redis(port=shared_aofd.port, protocol=protocol) as client:
        table = client.command()
        assert len(table) == client.command_count()
        assert (table["mset"]["first_key_pos"], table["mset"]["step_count"]) == (1, 2)
        assert client.client_info()["resp"] in (protocol, str(protocol))
        assert client.acl_getuser("default")["enabled"]
        assert client.memory_stats()["total.allocated"] > 0
        assert client.info("everything")["cmdstat_command"]["calls"] >= 1
