"""A logged command that fails refuses the file, in a server and in `aofd check` alike."""

import pytest

from aofd.client import encode
from aofd.tools.check import check
from loader.verdict import Finding, Outcome
from protocol.rdb import dump_value
from protocol.records import STRING, Snapshot
from tests.loader.folders import refusal, run
from tests.loader.logs import chunk, frame, header, rdb, resp, seal, write_folder
from tests.support import dump_state, run_aofd
from tests.support.snapshots import rdb_bytes

A, BAD = resp("SET a 1"), resp("LPUSH a 1")
NEWER_PAYLOAD = dump_value(STRING, b"v")[:-10] + b"\x63\0" + bytes(8)
NEWER_LIBRARY = b"#!lua name=new\nfuture.register_function('new', function() return 1 end)"


def script(code):
    return encode([b"EVAL", code.encode(), b"0"])


# What stands before the command, the command, what follows it, and words of the cause.
FAILURES = {
    "a wrong type": (A, BAD, A, '"LPUSH" "a" fails: WRONGTYPE'),
    "a newer option": (A, resp("XADD x IDMP p i * f 1"), A, '"XADD" "x" fails'),
    "too few arguments": (A, resp("SET k"), b"", "wrong number"),
    "a newer payload": (A, encode([b"RESTORE", b"k", b"0", NEWER_PAYLOAD]), b"", "DUMP payload"),
    "an option after the fields": (A, resp("HSETEX h FIELDS 1 f v NEW"), b"", "unknown argument"),
    "in a transaction": (A + resp("MULTI") + A, BAD, resp("EXEC"), "WRONGTYPE"),
    "after comments and a stray EXEC": (
        b"#TS:1\r\n" + A + resp("EXEC", "MULTI") + b"#TS:2\r\n" + resp("EXEC") + b"#TS:3\r\n",
        BAD,
        b"",
        "WRONGTYPE",
    ),
    "after its twin, in a later batch": (
        resp("LPUSH a 1", "DEL a") * 9000 + A,
        BAD,
        A,
        "WRONGTYPE",
    ),
    "in an own frame": (
        header() + frame(1, A) + seal(1) + frame(2, A + BAD)[: -len(BAD)],
        BAD,
        frame(3, A),
        "frame 2: ",
    ),
    "in an own snapshot": (
        header("commands") + chunk(0, A + BAD)[: -len(BAD)],
        BAD,
        chunk(1, b""),
        "WRONGTYPE",
    ),
    "a library": (A, encode([b"FUNCTION", b"LOAD", NEWER_LIBRARY]), b"", "registering"),
    "a script that was never loaded": (A, resp(f"EVALSHA {'0' * 40} 0"), b"", "NOSCRIPT"),
    "a script that does not compile": (A, script("?"), b"", "compiling"),
    "a script's unknown command": (A, script("redis.call('json.set', 'k')"), A, "Unknown"),
    "a script's caught error": (A, script("redis.pcall('set', 'k', 1, 'NEW')"), A, "syntax"),
    "a script that needs an older Lua": (
        A,
        script("redis.call('del', 'a') redis.x = 1"),
        A,
        "readonly table",
    ),
    "a script that asks the server": (A, script("redis.call('info')"), A, "not allowed"),
    "a save": (A, resp("SAVE"), b"", "not run from a log"),
    "a setting": (A, resp("CONFIG SET appendonly no"), b"", "not run from a log"),
}
QUICK = {"in an own frame", "a script's caught error"}


@pytest.mark.parametrize(("before", "bad", "after", "cause"), FAILURES.values(), ids=FAILURES)
def test_check_names_the_command_that_fails_and_its_offset(log_path, before, bad, after, cause):
    log_path.write_bytes(before + bad + after)
    verdict = check(log_path).verdict
    assert (verdict.finding, verdict.offset) == (Finding.FAILED_COMMAND, len(before))
    assert cause in verdict.cause
    assert not verdict.can_cut
    assert check(log_path, quick=True).verdict.outcome is Outcome.SOUND


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in FAILURES],
)
def test_a_server_refuses_in_the_words_of_check(start_aofd, log_path, name):
    log_path.write_bytes(b"".join(FAILURES[name][:3]))
    assert check(log_path).verdict.refusal() in refusal(start_aofd, log_path.parent)


def test_what_is_called_good_ends_before_the_frame_that_fails(log_path):
    log_path.write_bytes(header() + frame(1, A) + frame(2, A + A) + frame(3, A + BAD) + frame(4, A))
    contents = check(log_path).contents
    assert (contents.commands, contents.frames, contents.last_frame) == (3, 2, 2)


def test_the_way_out_of_an_own_log_leads_to_the_frame_before(start_aofd, log_path, tmp_path):
    log_path.write_bytes(header() + frame(1, A) + frame(2, resp("INCR a") + BAD))
    command = check(log_path).verdict.advice().partition(": aofd ")[2]
    assert run_aofd(*command.replace("NEWDIR", str(tmp_path / "new")).split()).returncode == 0
    assert dump_state(start_aofd(tmp_path / "new")) == {0: {b"a": ("string", b"1", None)}}


def test_a_failure_is_found_in_its_own_file_of_a_redis_folder(tmp_path):
    first = resp("SELECT 1", "LPUSH a 1")
    folder = write_folder(tmp_path / "appendonlydir", A, first, resp("INCR a") + BAD)
    verdict = check(folder).verdict
    assert (verdict.path.name, verdict.offset) == ("appendonly.aof.2.incr.aof", len(resp("INCR a")))


@pytest.mark.parametrize("command", ["SWAPDB 0 99", "MOVE a 99", "COPY a b DB 99", "SELECT 99"])
def test_a_database_beyond_the_default_is_refused_only_where_the_limit_is_given(log_path, command):
    log_path.write_bytes(A + resp(command))
    assert check(log_path, 16).verdict.finding is Finding.UNKNOWN_DATABASE
    report = check(log_path)
    assert report.verdict.outcome is Outcome.SOUND
    assert report.warnings == ["A server needs `databases` above 16 for it."]


def test_a_library_that_does_not_load_is_unsupported_unless_its_snapshot_is_damaged(tmp_path):
    dump = tmp_path / "dump.rdb"
    dump.write_bytes(rdb_bytes(Snapshot([NEWER_LIBRARY], [])))
    verdict = check(dump).verdict
    assert (verdict.outcome, "name=new" in verdict.cause) == (Outcome.UNSUPPORTED, True)
    dump.write_bytes(dump.read_bytes().replace(b"future", b"futile"))
    assert check(dump).verdict.outcome is Outcome.CORRUPT


def test_a_key_that_stands_twice_in_a_snapshot_is_corrupt(start_aofd, tmp_path):
    data = rdb({"one": "1", "two": "2"}, checksum=False).replace(b"two", b"one")
    (tmp_path / "dump.rdb").write_bytes(data)
    verdict = check(tmp_path).verdict
    assert (verdict.outcome, verdict.cause) == (Outcome.CORRUPT, 'the key "one" is in it twice')
    assert verdict.refusal() in refusal(start_aofd, tmp_path)


def test_scripts_that_failed_in_redis_too_leave_the_same_state(start_aofd, redis62):
    peer = redis62(appendonly=True, lua_replicate_commands="no")
    endings = ["error('midway')", "redis.call('lpush', 'a', 1)", "redis.pcall('rename', 'x', 'y')"]
    endings += ["redis.call('publish', 'news', 1)", "return redis.error_reply('no')", "return #nil"]
    with peer.client() as client:
        client.pipeline(("EVAL", f"redis.call('incr', 'a') {ending}", 0) for ending in endings)
    peer.stop()
    assert check(peer.dir).verdict.outcome is Outcome.SOUND
    assert run(start_aofd(peer.dir), [("GET", "a")]) == [b"%d" % len(endings)]


def stream_log_of(redis88, options):
    peer = redis88(appendonly=True, aof_use_rdb_preamble=False, save="")
    run(peer, [("XADD", "x", *options(each), "*", "f", 1) for each in range(100)])
    run(peer, [("XADD", "x", "*", "f", 1)])
    peer.stop()
    return peer


def test_redis_8s_acked_trim_loads_whole(start_aofd, redis88):
    peer = stream_log_of(redis88, lambda _: ("ACKED", "MAXLEN", 500))
    assert run(start_aofd(peer.dir), [("XLEN", "x")]) == [101]


def test_redis_8s_idempotent_adds_are_refused_and_nothing_is_superseded(start_aofd, redis88):
    peer = stream_log_of(redis88, lambda each: ("IDMP", "producer", each))
    assert '"XADD" "x" fails' in refusal(start_aofd, peer.dir)
    assert run_aofd("check", peer.dir).returncode == 5
