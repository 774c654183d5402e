"""Whatever a stream did, a log says the same to whoever loads it."""

import shutil

import pytest

from tests.differential.dice import DATABASES, now_ms
from tests.differential.duel import DIRECTIVES
from tests.differential.family import all_generators
from tests.differential.state import differences
from tests.differential.stream import Stream, scene_count
from tests.differential.wire import Wire
from tests.support import dump_state, wait_until

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))]


def play(wire, steps):
    for step in steps:
        wire.pipeline(request.words for request in step)


def fill(server, seed):
    """Each scene leaves its keys behind, so the last state tells of the whole stream."""
    with Wire(server) as wire:
        stream = Stream(seed, wire.call)
        play(wire, stream.scene("keys"))
        play(wire, stream.each_command())
        for family in list(all_generators()) * scene_count(5):
            play(wire, stream.scene(family, wipes=False))
    state = dump_state(server)
    assert sum(map(len, state.values())) > 100
    return state


def assert_holds(server, state):
    __tracebackhide__ = True
    found = differences(state, dump_state(server))
    assert not found, f"live, then loaded:{found}"


def rewrite(server, preamble):
    with server.client() as client:
        client.call("CONFIG", "SET", "aof-use-rdb-preamble", preamble)
        client.call("BGREWRITEAOF")
        wait_until(lambda: client.info("persistence")["aof_rewrite_in_progress"] == "0")
        assert client.info("persistence")["aof_last_bgrewrite_status"] == "ok"
    with (server.dir / "appendonly.aof").open("rb") as log:
        assert (log.read(5) == b"REDIS") == (preamble == "yes")


@pytest.mark.parametrize("seed", SEEDS)
def test_live_state_equals_replayed_and_rewritten_state(start_aofd, valkey, tmp_path, seed):
    server = start_aofd(**DIRECTIVES)
    live = fill(server, seed)
    for preamble in (None, "yes", "no"):
        if preamble:
            rewrite(server, preamble)
        server.crash()
        copy = tmp_path / f"preamble-{preamble}"
        copy.mkdir()
        shutil.copy(server.dir / "appendonly.aof", copy)
        assert_holds(server.restart(), live)
        assert_holds(valkey(copy, appendonly="yes"), live)


@pytest.mark.parametrize("seed", SEEDS)
def test_deadlines_that_pass_while_the_server_is_down_take_only_their_keys(start_aofd, seed):
    server = start_aofd(**DIRECTIVES)
    with Wire(server) as wire:
        stream = Stream(("down", seed), wire.call)
        # On a slow machine the deadline may pass too early, so each try allows twice the time.
        for allowed_ms in (1500 * 2**attempt for attempt in range(6)):
            deadline_ms = now_ms() + allowed_ms
            for family in all_generators():
                for number, step in enumerate(stream.scene(family, wipes=False)):
                    play(wire, [step])
                    if number % 30 == 29:
                        keys = wire.call("KEYS", f"{stream.dice.prefix}:*")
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
def test_a_log_that_a_peer_wrote_replays_to_its_state(request, start_aofd, name, seed):
    directives = {**DIRECTIVES, "aof_use_rdb_preamble": "no"}
    del directives["enable_debug_command"]  # Redis 6.2 does not know it.
    peer = request.getfixturevalue(name)(**directives)
    live = fill(peer, (name, seed))
    peer.stop()
    assert_holds(start_aofd(peer.dir), live)
