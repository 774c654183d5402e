"""What `maxmemory` refuses and what counts as a use of a key, beside Redis 8.8."""

import pytest

from protocol import records
from tests.differential.comparison import DIRECTIVES
from tests.differential.family import all_generators
from tests.differential.playing import play
from tests.differential.reloading import assert_every_form_of_log_holds_the_state
from tests.differential.stream import Stream
from tests.differential.wire import Wire
from tests.support.snapshots import dump_plain

FULL, FREE = "CONFIG SET maxmemory 1", "CONFIG SET maxmemory 0"
WRITE = "return redis.call('set', 'k', 2)"
FLAGS = ("", "allow-oom", "no-writes")
LIBRARY = "#!lua name=lib\n" + "".join(
    f"redis.register_function{{function_name='f{n}', flags={{{repr(flag) if flag else ''}}}, "
    f"callback=function() {WRITE} end}}\n"
    for n, flag in enumerate(FLAGS)
)
SCRIPTS = [
    ("EVAL", WRITE, 0),
    ("EVAL", "return redis.pcall('set', 'k', 2)", 0),
    ("EVAL", "return redis.call('get', 'k')", 0),
    ("EVAL", f"redis.call('del', 'none') {WRITE}", 0),
    *[(name, f"#!lua flags={flag}\n{WRITE}", 0) for name in ("EVAL", "EVAL_RO") for flag in FLAGS],
    *[(name, f"f{n}", 0) for name in ("FCALL", "FCALL_RO") for n in range(len(FLAGS))],
    ("FUNCTION", "LOAD", "REPLACE", LIBRARY),
]
COMMANDS = ["SET k 3", "GET k", "RPUSH l a", "LPOP l", "EXPIRE k 99", "PUBLISH c m", "DEL l"]
USES = [
    *("GET k", "EXISTS k", "TOUCH k", "TYPE k", "TTL k", "PEXPIRETIME k", "STRLEN k", "LLEN k"),
    *("OBJECT ENCODING k", "DUMP k", "MEMORY USAGE k", "WATCH k", "SCAN 0 TYPE string", "KEYS *"),
    *("SET k 2", "INCR k", "APPEND k 1", "MGET k", "EXPIRE k 99", "PERSIST k", "SETNX k 1"),
    *("COPY k other", "EVAL return(redis.call('get','k')) 0"),
]


def replies(server, requests):
    with server.client() as client:
        found = client.pipeline(
            each.split() if isinstance(each, str) else each for each in requests
        )
    return [(request, repr(reply)) for request, reply in zip(requests, found, strict=True)]


@pytest.fixture
def assert_same(start_aofd, redis88):
    servers = start_aofd(), redis88()

    def check(requests):
        assert replies(servers[0], requests) == replies(servers[1], requests)

    return check


def test_over_the_limit_the_same_requests_are_refused(assert_same):
    requests = [("FUNCTION", "LOAD", LIBRARY), "SET k 1"]
    for each in [*COMMANDS, *SCRIPTS]:
        requests += [FULL, each, "MULTI", each, "EXEC", FREE]
    assert_same([*requests, "MULTI", FULL, "SET k 4", "EXEC", "SET k 5", FREE])


@pytest.mark.slow
def test_a_transaction_that_was_queued_in_time_is_refused_at_exec(shared_aofd, redis88):
    def outcome(server):
        with server.client() as client, server.client() as other:
            client.pipeline([("MULTI",), ("SET", "k", 1)])
            other.call(*FULL.split())
            return repr(client.pipeline([("EXEC",), ("EXISTS", "k"), FREE.split()]))

    assert outcome(shared_aofd) == outcome(redis88())


@pytest.mark.slow
def test_the_same_commands_count_as_a_use(start_aofd, redis88):
    payload = dump_plain(records.STRING, b"1")

    def is_used(client, use):
        restore = ("RESTORE", "k", 0, payload, "REPLACE", "IDLETIME", 1000)
        idle_s = client.pipeline([restore, use.split(), ("OBJECT", "IDLETIME", "k")])[2]
        assert idle_s % 1000 < 60
        return idle_s < 1000

    def used(server):
        with server.client() as client:
            found = [use for use in USES if is_used(client, use)]
            client.call("CLIENT", "NO-TOUCH", "ON")
            return found, [use for use in USES if is_used(client, use)]

    assert used(start_aofd()) == used(redis88())


@pytest.mark.slow
def test_each_use_counts_once_under_lfu(assert_same):
    restore = ("RESTORE", "r", 0, dump_plain(records.STRING, b"1"), "REPLACE")
    requests = ["CONFIG SET maxmemory-policy allkeys-lfu lfu-log-factor 0 lfu-decay-time 0"]
    for use in ("SET k 1", "GET k", "INCR k", "SET k 5", "APPEND k 1", "EXISTS k", "GETEX k EX 99"):
        requests += [use, "OBJECT FREQ k"]
    requests += ["OBJECT IDLETIME k", "OBJECT FREQ none"]
    for options in ("FREQ", 200), ("IDLETIME", 9), ():
        requests += [(*restore, *options), "OBJECT FREQ r"]
    assert_same(requests)


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["allkeys-lru", "allkeys-lfu", "allkeys-random"])
def test_live_state_equals_replayed_and_rewritten_state_with_evictions(start_aofd, valkey, policy):
    server = start_aofd(**DIRECTIVES)
    with Wire(server) as wire, server.client() as client:
        limit_bytes = int(client.info()["used_memory"]) + 30_000
        client.call("CONFIG", "SET", "maxmemory", limit_bytes, "maxmemory-policy", policy)
        stream = Stream(("evictions", policy), wire.call)
        for family in sorted(all_generators().keys() - {"server"}):
            for number, step in enumerate(stream.scenario(family, wipes=False)):
                play(wire, [step])
                if number % 10 == 0:
                    client.pipeline([("SET", f"filler:{family}:{number}", b"x" * 500)])
        assert int(client.info()["evicted_keys"]) > 50
        client.call(*FREE.split())
    assert_every_form_of_log_holds_the_state(server, valkey)
