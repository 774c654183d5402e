"""aofd and Redis 7.0, side by side."""

import pytest

import aofd
from aofd.redis_server import RedisServer
from coordinator.execution.registry import TABLE
from tests.differential.checks import unordered
from tests.differential.comparison import (
    DIRECTIVES,
    TINY_SET_THRESHOLDS,
    TINY_THRESHOLDS,
    Comparison,
    ScriptedComparison,
)
from tests.differential.families.sets import in_an_intset_s_order
from tests.differential.family import all_generators, all_newer, all_reasons
from tests.differential.newer import offered_commands
from tests.differential.observers import Logs, Notifications
from tests.differential.stream import Stream, scenario_count
from tests.differential.wire import Wire
from tests.support import peer_program

FAMILIES = list(all_generators())
LENGTHS = [pytest.param(1, id="short"), pytest.param(4, id="long", marks=pytest.mark.slow)]


@pytest.fixture(scope="module")
def servers():
    with (
        # The observer of the logs reads the file after each reply.
        aofd.Server(**DIRECTIVES, aof_reply_after="written") as ours,
        RedisServer(peer_program("redis7"), **DIRECTIVES) as theirs,
    ):
        yield ours, theirs
        print(ours.log[-20_000:])


@pytest.fixture(scope="module")
def tiny_servers():
    with (
        aofd.Server(**DIRECTIVES, **TINY_THRESHOLDS, **TINY_SET_THRESHOLDS) as ours,
        RedisServer(peer_program("redis7"), **DIRECTIVES, **TINY_THRESHOLDS) as theirs,
    ):
        yield ours, theirs
        print(ours.log[-20_000:])


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("protocol", [2, 3], ids=["resp2", "resp3"])
@pytest.mark.parametrize("family", FAMILIES)
def test_replies_and_states_equal_those_of_redis(servers, family, protocol, length):
    with Comparison(*servers, protocol) as comparison:
        comparison.run((family, protocol, length), [family] * scenario_count(12 * length))


@pytest.mark.parametrize("scenarios", [1, pytest.param(6, marks=pytest.mark.slow)])
@pytest.mark.parametrize("protocol", [2, 3], ids=["resp2", "resp3"])
def test_a_script_gets_the_replies_that_it_does_in_redis(servers, protocol, scenarios):
    with ScriptedComparison(*servers, protocol) as comparison:
        comparison.run(("scripted", protocol, scenarios), FAMILIES * scenario_count(scenarios))


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("family", FAMILIES)
def test_replies_and_states_equal_those_of_redis_with_tiny_thresholds(tiny_servers, family, length):
    with Comparison(*tiny_servers, replaced_checks={in_an_intset_s_order: unordered}) as comparison:
        comparison.run((family, "tiny", length), [family] * scenario_count(4 * length))


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("family", FAMILIES)
def test_notifications_equal_those_of_redis(servers, family, length):
    with Notifications(*servers) as observer, Comparison(*servers, observer=observer) as comparison:
        comparison.run((family, "notifications", length), [family] * scenario_count(4 * length))
    assert observer.seen


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("family", FAMILIES)
def test_a_command_that_failed_or_changed_nothing_logs_nothing(servers, family, length):
    with Logs(*servers) as observer, Comparison(*servers, observer=observer) as comparison:
        comparison.run((family, "logs", length), [family] * scenario_count(4 * length))
    assert observer.seen


def _declared():
    for entry in TABLE.commands.values():
        yield from entry.subcommands.values() or [entry]


def _generated(servers):
    with Wire(servers[1]) as wire:
        steps = list(Stream("coverage", wire.call).each_command())
    return {request.generator.name for step in steps for request in step} | {"DISCARD"}


def _is_excused(name):
    return name in all_reasons() or name.partition("|")[0] in all_reasons()


def test_every_command_is_generated_or_excused(servers):
    missing = {entry.name.upper() for entry in _declared()} - _generated(servers)
    assert sorted(name for name in missing - offered_commands() if not _is_excused(name)) == []


def test_every_write_command_is_generated(servers):
    writes = {entry.name.upper() for entry in _declared() if entry.write}
    writes -= {"MIGRATE", *all_newer(), *offered_commands()}
    assert sorted(writes - _generated(servers)) == []
