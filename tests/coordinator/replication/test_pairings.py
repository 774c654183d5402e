"""Generated writes before, during and after a sync give the same state, whoever is at each end."""

import pytest

from tests.coordinator.replication.pairs import call, follow, info, wait_until_in_step
from tests.differential.comparison import DIRECTIVES
from tests.differential.playing import play, play_round, scripted
from tests.differential.state import differences, without
from tests.differential.stream import Stream
from tests.differential.test_peer_logs import fit_for_redis62
from tests.differential.wire import Wire
from tests.support import dump_state, wait_until

pytestmark = pytest.mark.slow

# What a peer's stream leaves out, or says in words that have changed their meaning since 7.0.
UNSAID = {
    "redis62": {"groups", "max-deleted-entry-id", "entries-added"},
    "redis7": {"entries-read", "consumers"},
    "redis88": {"entries-read", "consumers"},
    "valkey": {"entries-read", "consumers"},
}


def write_around_a_sync(primary, replica, hold_sync, seed, fit_for_primary=iter):
    def fit(steps):
        spare_the_link = (s for s in steps if all(r.generator.name != "CLIENT|KILL" for r in s))
        return fit_for_primary(spare_the_link)

    with Wire(primary) as wire:
        stream = Stream(seed, wire.call)
        play_round(wire, stream, fit)
        with hold_sync as wait_until_held:
            follow(replica, primary)
            wait_until_held()
            play_round(wire, stream, fit)
        wait_until_in_step(primary, replica)
        play(wire, scripted(fit(stream.scenario("keys", wipes=False))))
        play_round(wire, stream, fit)
    wait_until_in_step(primary, replica)
    # The generators reset the statistics.
    assert (
        max(primary.log.count("gets a full sync"), replica.log.count("Receiving a snapshot")) == 1
    )


def assert_same(first, second, ignored=()):
    __tracebackhide__ = True
    assert sum(map(len, first.values())) > 50
    found = differences(without(first, ignored), without(second, ignored))
    assert not found, found


def assert_outlives_promotion_and_crash(replica):
    call(replica, "REPLICAOF", "NO", "ONE")
    state = dump_state(replica)
    replica.crash()
    assert_same(state, dump_state(replica.restart()))
    assert info(replica)["role"] == "master"


def without_delivery_counts(state):
    """Redis's stream leaves it out when a consumer reads its own pending entries again."""
    for db in state.keys() - {"functions"}:
        for kind, value, _ in state[db].values():
            for group in value["groups"].values() if kind == "stream" else ():
                group["pending"] = [entry[:2] for entry in group["pending"]]
    return state


def with_deadlines_of(theirs, ours):
    """Redis 6.2 sends times to live, so a replica's deadlines are later by its lag."""
    for db, keys in ours.items():
        for name, (*value, deadline) in keys.items():
            wanted = theirs.get(db, {}).get(name, [None])[-1]
            if deadline and wanted and -1 <= deadline - wanted < 60_000:
                keys[name] = (*value, wanted)
    return ours


@pytest.mark.parametrize(
    ("name", "diskless"),
    [("redis62", "no"), ("redis7", "yes"), ("redis88", "yes"), ("valkey", "no")],
)
def test_aofd_follows(request, start, name, diskless):
    directives = {**DIRECTIVES, "repl_diskless_sync": diskless, "repl_diskless_sync_delay": 0}
    if name == "redis62":  # 6.2.6 crashes if ZRANGESTORE's first member is longer than this.
        directives |= {"enable_debug_command": None, "zset_max_ziplist_value": 2**20}
    primary, replica = request.getfixturevalue(name)(**directives), start(**DIRECTIVES)
    hold_sync = replica.gate("coordinator.sync-receive")
    write_around_a_sync(
        primary, replica.server, hold_sync, name, fit_for_redis62 if name == "redis62" else iter
    )
    theirs, ours = (without_delivery_counts(dump_state(each)) for each in (primary, replica.server))
    assert_same(
        theirs, with_deadlines_of(theirs, ours) if name == "redis62" else ours, UNSAID[name]
    )
    assert_outlives_promotion_and_crash(replica.server)


@pytest.mark.parametrize("name", ["redis7", "redis88", "valkey", "start_aofd"])
def test_aofd_is_followed_by(request, start, name):
    primary, replica = start(**DIRECTIVES), request.getfixturevalue(name)(**DIRECTIVES)
    write_around_a_sync(primary.server, replica, primary.gate("rewriter.snapshot"), name)
    ignored = {"entries-read"} if name == "redis88" else ()  # It caps that at `entries-added`.
    assert_same(dump_state(primary.server), dump_state(replica), ignored)
    if name == "start_aofd":
        assert_outlives_promotion_and_crash(replica)


def test_scripts_that_redis_6_sends_verbatim_run_and_are_logged_as_effects(redis62, start_aofd):
    primary, replica = redis62(lua_replicate_commands="no"), start_aofd()
    script = "redis.call('RPUSH', KEYS[1], math.random(1000)); redis.call('INCR', 'n')"
    sha = call(primary, "SCRIPT", "LOAD", script)
    follow(replica, primary)
    wait_until_in_step(primary, replica)
    for _ in range(3):
        call(primary, "EVALSHA", sha, 1, "list")
    wait_until_in_step(primary, replica)
    assert {"cmdstat_eval", "cmdstat_evalsha"} <= info(replica).keys()
    state = dump_state(replica)
    primary.crash()
    replica.crash()
    assert dump_state(replica.restart()) == state
    assert state[0][b"n"][1] == b"3"


@pytest.mark.parametrize(
    "names",
    [
        ("redis88", "start_aofd"),
        ("start_aofd", "redis88"),
        ("valkey", "start_aofd"),
        ("start_aofd",) * 2,
    ],
)
def test_fields_keep_their_deadlines_and_expire_only_at_the_primarys_word(request, names):
    directives = {"enable_debug_command": "yes", "repl_diskless_sync_delay": 0}
    primary, replica = (request.getfixturevalue(name)(**directives) for name in names)
    call(primary, "DEBUG", "SET-ACTIVE-EXPIRE", 0)
    call(primary, "HSET", "hash", "before", 1, "after", 2, "soon", 3)
    call(primary, "HEXPIRE", "hash", 1000, "FIELDS", 1, "before")
    follow(replica, primary)
    wait_until_in_step(primary, replica)
    call(primary, "HEXPIRE", "hash", 2000, "FIELDS", 1, "after")
    call(primary, "HPEXPIRE", "hash", 20, "FIELDS", 1, "soon")
    wait_until(lambda: call(replica, "HGET", "hash", "soon") is None)
    assert info(replica)["expired_subkeys"] == "0"
    call(primary, "DEBUG", "SET-ACTIVE-EXPIRE", 1)
    wait_until(lambda: "cmdstat_hdel" in info(replica))
    assert dump_state(replica) == dump_state(primary)
