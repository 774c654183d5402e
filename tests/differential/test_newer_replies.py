"""The commands and options that came after Redis 7.0, beside the server that brought each."""

import pytest

import aofd
from tests.differential import same
from tests.differential.arguments import RandomArguments, flatten
from tests.differential.comparison import DIRECTIVES
from tests.differential.newer import DIFFERING_FIELDS, FEATURES
from tests.differential.observers import Notifications
from tests.differential.playing import play, with_feature
from tests.differential.reloading import assert_every_form_of_log_holds_the_state, assert_holds
from tests.differential.resync import CLOCK_TOLERANCE_MS
from tests.differential.state import differences, without
from tests.differential.stream import SEED, Stream, scenario_count
from tests.differential.wire import Error, Wire
from tests.support import dump_state
from tests.support.command_table import as_dict

OFFERED = {name: feature for name, feature in FEATURES.items() if feature.offered}
QUICK = {"delete_on_a_condition", "delete_with_regard_to_groups"}
ROUNDS_PER_SCENARIO = 10
# Their mistakes can spell a deadline that is near, or they are older than the feature.
NOT_MUTATED = {b"SET", b"FUNCTION", b"XREAD", b"XREADGROUP", b"ZUNION", b"ZINTER"}


@pytest.fixture(scope="module")
def ours():
    with aofd.Server(**DIRECTIVES) as server:
        yield server


def without_idle_times(reply):
    """Each server measures them by its own clock, which so decides the entries' order too."""
    if not isinstance(reply, list):
        return reply
    if len(reply) == 4 and type(reply[2]) is int:
        return [*reply[:2], reply[2] < CLOCK_TOLERANCE_MS, reply[3]]
    items = list(map(without_idle_times, reply))
    are_entries = all(type(item) is list and len(item) == 4 for item in items)
    return type(reply)(sorted(items) if are_entries else items)


def comparable_state(server, ignored):
    """Two servers count a time to live from different moments.

    Redis 7.0 decides when a consumer is made, and what `entries-read` is after a deletion.
    """
    return {
        db: keys
        if db == "functions"
        else {key: (*item[:2], item[2] and 2**62) for key, item in keys.items()}
        for db, keys in without(dump_state(server), {"consumers", "entries-read", *ignored}).items()
    }


def requests(rng, feature):
    for _ in range(ROUNDS_PER_SCENARIO):
        *preparation, (name, *words) = map(flatten, feature.make(rng))
        yield from preparation
        is_mutated = name not in NOT_MUTATED and rng.chance(0.25)
        yield [name, *(rng.mutate(words) if is_mutated else words)]


@pytest.mark.parametrize("protocol", [2, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in OFFERED],
)
def test_replies_events_and_states_equal_those_of_the_peer(request, ours, name, protocol):
    feature = OFFERED[name]
    theirs = request.getfixturevalue(feature.peers[0])(**DIRECTIVES)
    with (
        Notifications(ours, theirs) as observer,
        Wire(ours, protocol) as our_wire,
        Wire(theirs, protocol) as their_wire,
    ):
        for wire in our_wire, their_wire:
            wire.pipeline([("FLUSHALL",), ("FUNCTION", "FLUSH"), ("DEBUG", "SET-ACTIVE-EXPIRE", 0)])
        observer.skip()
        rng = RandomArguments(f"{SEED} {name} {protocol}", their_wire.call)
        for scenario in range(scenario_count(4)):
            rng.prefix = f"k{scenario}"
            for words in requests(rng, feature):
                replies = [wire.call(*words) for wire in (our_wire, their_wire)]
                if b"CLAIM" in words:
                    replies = without_idle_times(replies)
                assert same(*replies), (words, replies)
                our_events, their_events = observer.skip()
                if words[0] == b"MSETEX":
                    our_events, their_events = sorted(our_events), sorted(their_events)
                assert our_events == their_events, words
    ignored = DIFFERING_FIELDS.get(name, ())
    found = differences(*(comparable_state(server, ignored) for server in (ours, theirs)))
    assert not found, found


@pytest.mark.slow
def test_live_state_equals_replayed_and_rewritten_state(start_aofd, valkey):
    server = start_aofd(**DIRECTIVES)
    with Wire(server) as wire:
        stream = Stream("newer", wire.call)
        for feature in OFFERED.values():
            play(wire, with_feature(stream, feature))
    assert_every_form_of_log_holds_the_state(server, valkey)


def test_redis_7_replays_their_effects(start_aofd, redis7):
    server = start_aofd(**DIRECTIVES)
    with Wire(server) as wire:
        rng = RandomArguments(SEED, wire.call)
        for name, feature in OFFERED.items():
            rng.prefix = name
            # A library is logged as it came, with whatever names it uses.
            for _ in range(0 if feature.family == "scripting" else 3):
                wire.pipeline(list(requests(rng, feature)))
    live = dump_state(server)
    server.crash()
    assert_holds(server.restart(), live)
    server.stop()
    assert_holds(redis7(server.dir, appendonly="yes"), live)


@pytest.mark.parametrize("name", ["redis88", "valkey"])
def test_whatever_else_a_newer_server_has_is_refused_by_name(request, ours, name):
    with Wire(request.getfixturevalue(name)()) as peer, Wire(ours) as wire:
        theirs, known = (set(each.call("COMMAND", "LIST")) for each in (peer, wire))
        absent = {each for each in theirs - known if not each.startswith(b"cluster|")}
        replies = {each: wire.call(*each.split(b"|")) for each in absent}
    assert len(replies) > 5
    unnamed = [
        each
        for each, reply in replies.items()
        if type(reply) is not Error or b"aofd does not support" not in reply
    ]
    assert unnamed == []


def test_redis_version_is_the_highest_whose_commands_are_all_there(ours, redis88):
    def versions(docs):
        for name, entry in as_dict(docs).items():
            yield name, tuple(map(int, as_dict(entry)[b"since"].split(b".")))
            yield from versions(as_dict(entry).get(b"subcommands", []))

    with Wire(redis88()) as peer, Wire(ours) as wire:
        since, known = dict(versions(peer.call("COMMAND", "DOCS"))), wire.call("COMMAND", "LIST")
        reported = tuple(map(int, wire.info("server")["redis_version"].split(".")))
    first_gap = min(since[name] for name in since.keys() - known if b"cluster|" not in name)
    assert reported == max(version for version in since.values() if version < first_gap)


@pytest.mark.parametrize(
    ("words", "error"),
    [
        ("XADD s IDMP p 1 * f v", "XADD IDMP"),
        ("GEOSEARCH g bypolygon 3 0 0 5 0 0 5", "GEOSEARCH BYPOLYGON"),
        ("ZSCAN g 0 NOSCORES", "ZSCAN NOSCORES"),
        ("CLIENT KILL NOT-ID 1", "CLIENT KILL NOT-ID"),
        ("CLIENT LIST IDLE 5", "CLIENT LIST IDLE"),
        ("BGSAVE CANCEL", "BGSAVE CANCEL"),
        ("SHUTDOWN SAFE", "SHUTDOWN SAFE"),
    ],
)
def test_an_option_that_aofd_lacks_is_refused_by_name(ours, words, error):
    with Wire(ours) as wire:
        wire.call("GEOADD", "g", 1, 1, "m")
        assert wire.call(*words.split()).decode() == f"ERR {error} is not supported by aofd"
