"""Whatever a stream did, a log says the same to whoever loads it."""

import itertools
import shutil

import pytest

from coordinator.execution.registry import TABLE
from tests.differential.arguments import DATABASES, now_ms
from tests.differential.comparison import DIRECTIVES
from tests.differential.family import all_generators
from tests.differential.reloading import assert_every_form_of_log_holds_the_state, assert_holds
from tests.differential.state import differences, without
from tests.differential.stream import Request, Stream, scenario_count
from tests.differential.wire import Error, Wire
from tests.support import dump_state, wait_until

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 3))]


def play(wire, steps):
    """Returns the names of the commands that ran without an error."""
    succeeded = set()
    for step in steps:
        replies = wire.pipeline(request.words for request in step)
        if len(step) > 1:
            step, replies = step[1:-1], replies[-1] if type(replies[-1]) is list else []
        outcomes = zip(step, replies, strict=False)
        succeeded |= {each.generator.name for each, reply in outcomes if type(reply) is not Error}
    return succeeded


def scripted(steps):
    for step in steps:
        for words, generator in step:
            yield [Request([b"EVAL", b"return redis.call(unpack(ARGV))", b"0", *words], generator)]


def play_round(wire, stream, through=iter, families=None):
    """Each scenario leaves its keys behind, so the last state tells of the whole stream."""
    scenarios = (stream.scenario(family, wipes=False) for family in families or all_generators())
    return play(wire, through(itertools.chain.from_iterable(scenarios)))


def homes_of(names):
    """The families whose scenarios make the keys that these commands need."""
    families = all_generators().items()
    return [family for family, members in families if names & {each.name for each in members}]


def fit_for_redis62(steps):
    def is_unfit(words):
        name = words[0].upper()
        # It logs the time to live as it came, so each replay gives another deadline.
        is_relative_restore = name.startswith(b"RESTORE") and b"ABSTTL" not in words
        # 6.2.6 does not answer this read when its count is the lowest integer.
        return is_relative_restore or name == b"HRANDFIELD"

    return (step for step in steps if not any(is_unfit(each.words) for each in step))


def fill(server, seed, through=iter):
    with Wire(server) as wire:
        stream = Stream(seed, wire.call)
        play(wire, through(stream.scenario("keys")))
        play(wire, through(stream.each_command()))
        for _ in range(scenario_count(3)):
            play_round(wire, stream, through)
    state = dump_state(server)
    assert sum(map(len, state.values())) > 100
    return state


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


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", ["redis62", "redis7", "valkey"])
def test_a_log_that_a_peer_wrote_replays_to_its_state(request, start_aofd, tmp_path, name, seed):
    directives = {**DIRECTIVES, "aof_use_rdb_preamble": "no"}
    del directives["enable_debug_command"]  # Redis 6.2 does not know it.
    if name == "redis62":
        # 6.2.6 crashes if the first member that ZRANGESTORE stores is longer than this.
        directives["zset_max_ziplist_value"] = 2**20
    peer = request.getfixturevalue(name)(**directives)
    live = fill(peer, (name, seed), fit_for_redis62 if name == "redis62" else iter)
    peer.stop()
    loaded = dump_state(start_aofd(shutil.copytree(peer.dir, tmp_path / "copy")))
    unknown = {"max-deleted-entry-id", "entries-added", "entries-read"} if name == "redis62" else ()
    # A peer's log leaves out some of what its groups know, so there it is what the peer reloads.
    # Redis 7.0 decides for 6.2: the same XCLAIM of a deleted entry means "drop it" in its own logs.
    reloaded = request.getfixturevalue("redis7")(peer.dir, **directives) if unknown else None
    reloaded = dump_state(reloaded or peer.restart())
    for state, ignored in ((live, {"groups", *unknown}), (reloaded, ())):
        found = differences(without(state, ignored), without(loaded, ignored))
        assert not found, f"{name}, then aofd:{found}"
