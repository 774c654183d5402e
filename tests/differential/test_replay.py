"""Whatever a stream did, a log says the same to whoever loads it."""

import itertools

import pytest

from coordinator.execution.registry import TABLE
from tests.differential.arguments import DATABASES, now_ms
from tests.differential.comparison import DIRECTIVES
from tests.differential.family import all_generators
from tests.differential.playing import play, play_round, scripted
from tests.differential.reloading import assert_every_form_of_log_holds_the_state, assert_holds
from tests.differential.stream import Stream, scenario_count
from tests.differential.wire import Wire
from tests.support import dump_state, wait_until

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 3))]


def homes_of(names):
    """The families whose scenarios make the keys that these commands need."""
    families = all_generators().items()
    return [family for family, members in families if names & {each.name for each in members}]


def play_every_write(wire, stream, through):
    """Go on until each command that may write has succeeded."""
    writes = {
        entry.name.upper()
        for entry in TABLE.everything()
        if entry.write and (through is iter or "noscript" not in entry.flags)
    }
    # Those that wipe come first, so that they leave the others' effects to be compared.
    families = all_generators().values()
    wiping = [each for each in itertools.chain(*families) if each.wipes]
    others = [each for each in itertools.chain(*families) if not each.wipes]
    for generators in (wiping, others):
        wanted = writes & {each.name for each in generators}
        for _ in range(scenario_count(3) if generators is others else 1):
            wanted -= play_round(wire, stream, through)
        for attempt in range(1, 400):
            if wanted and attempt % 20 == 0 and generators is others:
                wanted -= play_round(wire, stream, through, homes_of(wanted))
            steps = (stream.step_from(each) for each in generators if each.name in wanted)
            wanted -= play(wire, through(list(steps)))
        assert not wanted


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("through", [iter, scripted], ids=["direct", "scripted"])
def test_live_state_equals_replayed_and_rewritten_state(start_aofd, valkey, through, seed):
    server = start_aofd(**DIRECTIVES)
    with Wire(server) as wire:
        play_every_write(wire, Stream((through.__name__, seed), wire.call), through)
    assert_every_form_of_log_holds_the_state(server, valkey)


@pytest.mark.parametrize("seed", SEEDS)
def test_deadlines_that_pass_while_the_server_is_down_take_only_their_keys(start_aofd, seed):
    server = start_aofd(**DIRECTIVES)
    with Wire(server) as wire:
        stream = Stream(("down", seed), wire.call)
        # On a slow machine the deadline may pass too early, so each try allows twice the time.
        for allowed_ms in (1500 * 2**attempt for attempt in range(6)):
            deadline_ms = now_ms() + allowed_ms
            for family in all_generators():
                for number, step in enumerate(stream.scenario(family, wipes=False)):
                    play(wire, [step])
                    if number % 30 == 29:
                        keys = wire.call("KEYS", f"{stream.rng.prefix}:*")
                        wire.pipeline(("PEXPIREAT", key, deadline_ms) for key in keys[::2])
            live = dump_state(server)
            if now_ms() < deadline_ms:
                break
    server.crash()
    doomed = [key for db in DATABASES for key in live.get(db, {}).values() if key[2] == deadline_ms]
    assert doomed
    wait_until(lambda: now_ms() > deadline_ms, timeout_s=60)
    assert_holds(server.restart(), live)
    assert all(
        key[2] != deadline_ms for db in DATABASES for key in dump_state(server).get(db, {}).values()
    )
