"""`aofd compare`, on real servers."""

import json
import os
import pty
import subprocess
import threading
import tracemalloc

import pytest

from aofd.tools.compared_server import ComparedServer
from tests.support import free_port
from tests.support.processes import running_aofd

LATER_MS = 4_000_000_000_000
LIBRARY = "#!lua name=lib\nredis.register_function('f', function() return %d end)"
MANY = range(1100)  # over two pages
DATA = [
    ("SET", "string", "x" * 300_000),
    ("SET", "expiring", "value", "PXAT", LATER_MS),
    ("RPUSH", "list", *MANY, "y" * 5000),
    ("SADD", "set", *MANY),
    ("HSET", "hash", *(word for n in MANY for word in (n, n)), "f" * 2000, "v" * 2000),
    ("ZADD", "zset", *(word for n in MANY for word in (n / 10, n)), "-0", "zero", "inf", "top"),
    ("PFADD", "hll", "a", "b"),
    *(("XADD", "stream", f"{n + 1}-0", "n", n) for n in range(510)),
    ("XGROUP", "CREATE", "stream", "group", 0),
    ("XREADGROUP", "GROUP", "group", "alice", "COUNT", 505, "STREAMS", "stream", ">"),
    ("XGROUP", "CREATECONSUMER", "stream", "group", "bob"),
    ("SELECT", 3),
    ("SET", "elsewhere", ""),
]
CHANGES = [
    (("SETRANGE", "string", 299_999, "y"), "value"),
    (("PEXPIREAT", "expiring", LATER_MS + 1), "deadline"),
    (("PERSIST", "expiring"), "deadline"),
    (("LSET", "list", -1, "y" * 4999 + "z"), "value"),
    (("LMOVE", "list", "list", "LEFT", "RIGHT"), "value"),
    (("SREM", "set", 700), "value"),
    (("HSET", "hash", "f" * 2000, "w" * 2000), "value"),
    (("ZINCRBY", "zset", 1e-9, 1099), "value"),
    (("PFADD", "hll", "c"), "value"),
    (("XSETID", "stream", "600-0"), "last-generated-id"),
    (("XTRIM", "stream", "MAXLEN", 509), "value"),
    (("XGROUP", "SETID", "stream", "group", "1-0"), "groups"),
    (("XGROUP", "DELCONSUMER", "stream", "group", "bob"), "consumers"),
    (("XACK", "stream", "group", "505-0"), "pending entries"),
    (("XCLAIM", "stream", "group", "bob", 0, "505-0", "JUSTID"), "pending entries"),
    (("DEL", "set"), "only in A"),
    (("SET", "new", ""), "only in B"),
    (("SET", "list", ""), "type"),
]


def run(server, *commands):
    with server.client() as client:
        replies = client.pipeline(commands)
    assert not [reply for reply in replies if isinstance(reply, Exception)]


@pytest.fixture
def compare(aofd):
    """Gives the exit status and the JSON."""

    def call(a, b, *options):
        result = aofd("compare", a.port, b.port, "--json", "--interval", 0, *options)
        return result.exit_code, json.loads(result.stdout)

    return call


@pytest.fixture
def pair(shared_redis7, shared_aofd):
    for server in shared_redis7, shared_aofd:
        run(server, ("FLUSHALL",), ("FUNCTION", "FLUSH"))
    return shared_redis7, shared_aofd


def causes(report):
    return {finding["name"]: finding["causes"] for finding in report["findings"]}


@pytest.mark.parametrize("peer", ["redis62", "redis7", "redis88", "valkey"])
@pytest.mark.slow
def test_the_same_data_is_the_same_in_any_server_and_encoding(request, pair, compare, peer):
    other = request.getfixturevalue(peer)(set_max_intset_entries=2000, zset_max_ziplist_entries=0)
    run(other, *DATA, ("SELECT", 0), ("PFCOUNT", "hll"))
    run(pair[1], *DATA)
    status, report = compare(other, pair[1], "--tolerance", 0)
    assert (status, report["keys"], report["findings"]) == (0, 9, [])


@pytest.mark.slow
def test_each_kind_of_difference_is_found_and_named(pair, compare, redis7):
    a, b = pair[0], redis7()
    for change, cause in CHANGES:
        key = change[2 if change[0] == "XGROUP" else 1]
        for server in a, b:
            run(server, ("FLUSHALL",), *(command for command in DATA if key in command))
        run(b, change)
        status, report = compare(a, b)
        assert (status, causes(report)) == (1, {key: [cause]}), change


@pytest.mark.slow
def test_libraries_are_compared_also_with_a_server_that_has_no_functions(pair, compare, redis62):
    a, b = pair
    for server in pair:
        run(server, ("FUNCTION", "LOAD", LIBRARY % 1))
    assert compare(a, b)[0] == 0
    run(b, ("FUNCTION", "LOAD", "REPLACE", LIBRARY % 2))
    assert causes(compare(a, b)[1]) == {"lib": ["code"]}
    assert causes(compare(redis62(), b)[1]) == {"lib": ["only in B"]}


@pytest.mark.slow
def test_deadlines_of_fields_are_compared(pair, compare, redis88, valkey):
    servers = a, b, without, ours = redis88(), valkey(), *pair
    for server in servers:
        run(server, ("HSET", "hash", "f", 1, "g", 2))
    assert compare(a, without)[0] == 0
    for server in a, b, ours:
        run(server, ("HPEXPIREAT", "hash", LATER_MS, "FIELDS", 1, "f"))
    assert compare(a, b)[0] == compare(a, ours)[0] == 0
    for server in b, ours:
        run(server, ("HPEXPIREAT", "hash", LATER_MS + 1, "FIELDS", 1, "f"))
    for other in b, without, ours:
        assert causes(compare(a, other)[1]) == {"hash": ["field deadlines"]}


@pytest.mark.slow
def test_an_unknown_type_is_never_passed_over(compare, redis88):
    a, b = redis88(), redis88()
    for server in a, b:
        run(server, ("ARSET", "array", 0, "x"))
    assert compare(a, b)[0] == 0
    run(b, ("ARSET", "array", 0, "y"))
    status, report = compare(a, b)
    assert (status, causes(report)) == (3, {"array": ["unknown type"]})


@pytest.mark.slow
def test_a_database_that_one_side_lacks_counts_as_empty(pair, compare, redis7):
    wide = redis7(databases=32)
    run(wide, ("SELECT", 20), ("SET", "far", 1))
    run(pair[1], ("SET", "far", 1))
    found = [(each["db"], each["causes"]) for each in compare(wide, pair[1])[1]["findings"]]
    assert found == [(0, ["only in B"]), (20, ["only in A"])]


@pytest.fixture
def between_looks(monkeypatch):
    """`between_looks(action)` runs it in each pause of the comparison."""

    def install(action):
        info = ComparedServer.info

        def info_after_action(server, section):
            if section == "replication" and server.name.startswith("A"):
                action()
            return info(server, section)

        monkeypatch.setattr(ComparedServer, "info", info_after_action)

    return install


def test_a_write_that_arrives_late_is_no_difference(pair, compare, between_looks):
    a, b = pair
    run(a, ("SET", "key", 1))
    between_looks(lambda: run(b, ("SET", "key", 1)))
    status, report = compare(a, b)
    assert (status, report["rechecked"]) == (0, 1)


def test_a_key_that_keeps_changing_is_undecided(pair, compare, between_looks):
    a, b = pair
    run(a, ("SET", "hot", 1))
    between_looks(lambda: run(a, ("INCR", "hot")))
    status, report = compare(a, b)
    assert (status, causes(report)) == (3, {"hot": ["keeps changing"]})


@pytest.mark.slow
def test_keys_that_change_their_type_while_they_are_read_are_no_error(pair, compare):
    a, b = pair
    done = threading.Event()

    def churn():
        writes = [("XADD", "k", "*", "f", 1), ("DEL", "k"), ("SADD", "k", 1), ("DEL", "k")]
        with a.client() as client:
            while not done.is_set():
                for write in writes:
                    client.call(*write)

    run(b, ("SET", "k", 1))
    thread = threading.Thread(target=churn)
    thread.start()
    try:
        assert {compare(b, a)[0] for _ in range(10)} <= {1, 3}
    finally:
        done.set()
        thread.join()


@pytest.mark.slow
def test_a_replica_that_lags_is_waited_for_and_not_called_different(compare, redis7, between_looks):
    primary = redis7(repl_diskless_sync_delay=0)
    replica = redis7(replicaof=primary)
    replica.wait_for_link()
    run(primary, ("SET", "first", 1), ("WAIT", 1, 0))
    run(replica, ("CLIENT", "PAUSE", 60_000, "WRITE"))
    run(primary, ("SET", "key", 1))
    status, report = compare(primary, replica, "--timeout", 0.5, "--rechecks", 2)
    assert (status, causes(report)) == (3, {"key": ["the replica lags"]})
    between_looks(lambda: run(replica, ("CLIENT", "UNPAUSE")))
    assert compare(primary, replica)[0] == 0


@pytest.mark.slow
def test_huge_keys_and_elements_are_not_held_in_memory(compare, redis7):
    a, b = redis7(), redis7()
    fill = """local big = string.rep('x', 8e6)
        redis.call('SET', 's', big); redis.call('RPUSH', 'l', big); redis.call('HSET', 'h', 1, big)
        for n = 1, 8000 do redis.call('SADD', 'set', n .. string.rep('x', 1000)) end"""
    assert compare(a, b)[0] == 0  # with its imports
    for server in a, b:
        run(server, ("EVAL", fill, 0))
    tracemalloc.start()
    try:
        assert compare(a, b)[0] == 0
        assert tracemalloc.get_traced_memory()[1] < 4_000_000
    finally:
        tracemalloc.stop()


def test_names_stay_data_and_the_list_has_its_limit(pair, aofd, compare):
    a, b = pair
    run(a, ("SET", b"\xff\x1b[2J\nThe same", 1))
    assert aofd("compare", a.port, f"127.0.0.1:{b.port}", "--interval", 0).output.splitlines() == [
        r'different db0 "\xff\x1b[2J\nThe same": only in A',
        "Different: of 1 key and 0 function libraries, 1 different, 0 undecided.",
    ]
    assert compare(a, b)[1]["findings"][0]["name"] == {"base64": "/xtbMkoKVGhlIHNhbWU="}
    run(b, *(("SET", n, 1) for n in range(250)))
    report = compare(a, b, "--limit", 3)[1]
    assert (report["different"], len(report["findings"])) == (251, 3)


@pytest.mark.slow
def test_each_side_has_its_own_login_and_tls(aofd, redis7, authority, tmp_path, monkeypatch):
    rights = "on >first ~* +@read +@connection +info +time +function|list"
    a = redis7(user={"reader": rights}, **authority.directives())
    b = redis7(requirepass="second", unixsocket=tmp_path / "socket")
    for server in a, b:
        run(server, *DATA)
    certificate, key = authority.issue("comparer")
    words = ["compare", a.tls_port, tmp_path / "socket", "--a-user", "reader"]
    words += ["--a-password", "first", "--a-cacert", authority.certificate]
    words += ["--a-cert", certificate, "--a-key", key]
    refused = aofd(*words)
    assert (refused.exit_code, "REDISCLI_AUTH_B" in refused.output) == (4, True)
    monkeypatch.setenv("REDISCLI_AUTH_B", "second")
    assert aofd(*words).output == "The same: 9 keys and 0 function libraries.\n"
    run(a, ("ACL", "SETUSER", "reader", "resetkeys", "~s*"))
    assert "NOPERM" in aofd(*words).output


def test_what_cannot_be_compared_is_refused(pair, aofd):
    port = pair[0].port
    for other, status, text in [
        (port, 4, "are the same server"),
        (free_port(), 4, "Cannot read from B"),
        ("70000", 2, "HOST:PORT"),
        ("redis://:secret@127.0.0.1:1", 2, "HOST:PORT"),
    ]:
        result = aofd("compare", port, other)
        assert (result.exit_code, text in result.output) == (status, True)
        assert "secret" not in result.output


@pytest.mark.slow
def test_a_terminal_shows_a_progress_bar(pair):
    for server in pair:
        run(server, ("SET", "key", 1))
    screen, terminal = pty.openpty()
    ports = [server.port for server in pair]
    with running_aofd("compare", *ports, stdout=subprocess.DEVNULL, stderr=terminal) as process:
        assert process.wait(60) == 0
    os.close(terminal)
    assert b"Comparing" in os.read(screen, 4096)
    os.close(screen)
