"""Whatever log another server wrote, aofd loads the same state or refuses, and `check` agrees."""

import itertools
import re
import shutil

import pytest

from aofd.tools.check import check
from loader.verdict import Outcome
from tests.differential.arguments import RandomArguments, flatten
from tests.differential.comparison import DIRECTIVES
from tests.differential.newer import DIFFERING_FIELDS, FEATURES
from tests.differential.playing import play, play_round, scripted, with_feature
from tests.differential.state import differences, without
from tests.differential.stream import Stream, scenario_count
from tests.differential.wire import Wire
from tests.loader.folders import refusal
from tests.support import dump_state, rewrite

PLAIN_LOG = {**DIRECTIVES, "aof_use_rdb_preamble": "no"}
KNOWN_TYPES = {b"string", b"list", b"set", b"hash", b"zset", b"stream"}
QUICK_FEATURES = {
    ("redis88", "hash_set_with_a_deadline_after_the_fields"),
    ("valkey", "set_if_equal"),
}


def case(*values, is_quick):
    return pytest.param(*values, marks=() if is_quick else pytest.mark.slow)


class Importer:
    """Takes copies of a running peer's folder to aofd."""

    def __init__(self, start_aofd, folder):
        self._start_aofd = start_aofd
        self._copies = (folder / f"copy{number}" for number in itertools.count())

    def load(self, peer):
        """The state that aofd loads, or else the verdict with which it refuses."""
        copy = shutil.copytree(peer.dir, next(self._copies))
        verdict = check(copy, databases=16).verdict
        if verdict.outcome is Outcome.SOUND:
            server = self._start_aofd(copy, appendfsync="no")
            state = dump_state(server)
            server.crash()
            return state, None
        assert verdict.outcome is Outcome.UNSUPPORTED, verdict.describe()
        assert verdict.refusal() in refusal(self._start_aofd, copy)
        return None, verdict


@pytest.fixture
def importer(start_aofd, tmp_path):
    return Importer(start_aofd, tmp_path)


def assert_same(theirs, ours, ignored=()):
    __tracebackhide__ = True
    found = differences(without(theirs, ignored), without(ours, ignored))
    assert not found, f"the peer, then aofd:{found}"


def assert_holds_the_state_of(name, peer, loaded, *, was_rewritten, ignored=frozenset()):
    """A peer's log leaves out some of what its groups know: that is as the peer reloads it."""
    assert_same(dump_state(peer), loaded, {"groups", *ignored})
    # The migration page names these two, where a command's meaning has changed since Redis 7.0.
    ignored |= {"entries-read"} if name == "redis88" else set()
    ignored |= {"consumers"} if was_rewritten and name != "redis7" else set()
    assert_same(dump_state(peer.restart()), loaded, ignored)


def each_key(peer):
    with Wire(peer) as wire:
        for name in wire.info("keyspace"):
            wire.call("SELECT", name.removeprefix("db"))
            keys = wire.call("KEYS", "*")
            for key, kind in zip(keys, wire.pipeline(("TYPE", key) for key in keys), strict=True):
                yield wire, key, kind


def take_the_way_out(peer, importer):
    """Do as the refusal says, and delete each key that a later one names."""
    for wire, key, kind in each_key(peer):
        if kind not in KNOWN_TYPES:
            wire.call("DEL", key)
    for _ in range(4):
        rewrite(peer)
        loaded, verdict = importer.load(peer)
        if verdict is None:
            return loaded
        name, named = re.search(r'"(\w+)" "(.*?)"', verdict.cause).groups()
        assert name in ("XCFGSET", "XIDMPRECORD", "XNACK"), verdict.cause
        for wire, key, _ in each_key(peer):
            if key == named.encode():
                wire.call("DEL", key)
    raise AssertionError(verdict.describe())


def fit_for_redis62(steps):
    def is_unfit(words):
        name = words[0].upper()
        # It logs the time to live as it came, so each replay gives another deadline.
        is_relative_restore = name.startswith(b"RESTORE") and b"ABSTTL" not in words
        # 6.2.6 hangs or crashes when these get an integer at the end of its range.
        is_fragile = name in (b"HRANDFIELD", b"SRANDMEMBER", b"ZRANDMEMBER", b"SETRANGE")
        return is_relative_restore or (is_fragile and any(len(word) > 18 for word in words[2:3]))

    return (step for step in steps if not any(is_unfit(each.words) for each in step))


def fill(server, seed, through, rounds):
    with Wire(server) as wire:
        stream = Stream(seed, wire.call)
        play(wire, through(stream.scenario("keys")))
        play(wire, through(stream.each_command()))
        for _ in range(scenario_count(rounds)):
            play_round(wire, stream, through)


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        case(name, seed, is_quick=seed == 0)
        for name in ("redis7", "redis88", "valkey")
        for seed in range(3)
    ],
)
def test_a_log_of_redis_7s_commands_replays_to_the_peers_state(request, importer, name, seed):
    peer = request.getfixturevalue(name)(**PLAIN_LOG)
    through = scripted if seed == 1 else iter
    fill(peer, (name, seed), through, rounds=3 if seed else 1)
    if seed == 2:
        rewrite(peer)
    loaded, verdict = importer.load(peer)
    assert verdict is None, verdict.describe()
    assert sum(map(len, loaded.values())) > 50
    assert_holds_the_state_of(name, peer, loaded, was_rewritten=seed == 2)


@pytest.mark.parametrize("seed", [case(seed, is_quick=seed == 0) for seed in range(3)])
def test_a_log_of_redis_6_replays_to_its_state(redis62, redis7, importer, seed):
    # 6.2.6 crashes if the first member that ZRANGESTORE stores is longer than this.
    directives = {**PLAIN_LOG, "zset_max_ziplist_value": 2**20}
    del directives["enable_debug_command"]
    peer = redis62(**directives)
    fill(peer, ("redis62", seed), fit_for_redis62, rounds=3 if seed else 1)
    if seed == 2:
        rewrite(peer)
    loaded, verdict = importer.load(peer)
    assert verdict is None, verdict.describe()
    assert sum(map(len, loaded.values())) > 50
    assert_same(dump_state(peer), loaded, {"groups", "max-deleted-entry-id", "entries-added"})
    # Redis 7.0 decides for 6.2: the same XCLAIM of a deleted entry means "drop it" in its own logs.
    peer.stop()
    assert_same(dump_state(redis7(peer.dir, **directives)), loaded)


@pytest.mark.parametrize(
    ("name", "feature_name"),
    [
        case(name, feature_name, is_quick=(name, feature_name) in QUICK_FEATURES)
        for feature_name, feature in FEATURES.items()
        for name in feature.peers
    ],
)
def test_a_newer_feature_loads_to_the_same_state_or_is_refused_with_a_way_out(
    request, importer, name, feature_name
):
    feature, peer = FEATURES[feature_name], request.getfixturevalue(name)(**PLAIN_LOG)
    with Wire(peer) as wire:
        play(wire, with_feature(Stream((name, feature_name), wire.call), feature))
    loaded, verdict = importer.load(peer)
    assert (verdict is None) == (name in feature.loads), verdict and verdict.describe()
    if verdict is not None:
        loaded = take_the_way_out(peer, importer)
    ignored = DIFFERING_FIELDS.get(feature_name, frozenset())
    assert_holds_the_state_of(
        name, peer, loaded, was_rewritten=verdict is not None, ignored=ignored
    )


def words_of_writes(server):
    """The names of the commands that write, and each of them with each of its option words."""

    def tokens(arguments):
        for argument in (dict(zip(each[::2], each[1::2], strict=True)) for each in arguments):
            yield from filter(None, [argument.get(b"token")])
            yield from tokens(argument.get(b"arguments", []))

    with Wire(server) as wire:
        names = [info[0] for info in wire.call("COMMAND") if b"write" in info[2]]
        docs = wire.call("COMMAND", "DOCS", *names)
    return {
        (name.upper(), token)
        for name, doc in zip(docs[::2], docs[1::2], strict=True)
        for token in (name.upper(), *tokens([doc]))
    }


@pytest.mark.parametrize("name", ["redis88", "valkey"])
def test_every_newer_write_and_option_is_generated(request, redis7, name):
    old, new = words_of_writes(redis7()), words_of_writes(request.getfixturevalue(name)())
    rng, generated = RandomArguments(0, lambda *words: b"0"), set()
    for feature in FEATURES.values():
        for _ in range(300 if name in feature.peers else 0):
            for words in map(flatten, feature.make(rng)):
                generated |= {(words[0], word) for word in words}
    old |= {(b"BITOP", word) for word in (b"AND", b"OR", b"XOR", b"NOT")}  # 7.0 does not list them
    needs_a_cluster = {b"TRIMSLOTS"}
    assert {pair for pair in new - old - generated if pair[0] not in needs_a_cluster} == set()
