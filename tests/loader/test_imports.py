"""Folders pass between aofd and real Redis and Valkey servers, whole."""

import shutil
import subprocess

import pytest

from aofd.tools.check import check
from loader.verdict import Outcome
from tests.loader.folders import contents, fill, refusal, run, slow, write_and_crash
from tests.loader.logs import frame, header, resp
from tests.support import dump_state, redis_tool, require, rewrite, run_aofd, snapshots
from tests.support.snapshots import MODULE_SAMPLES, SAMPLES

SLOW = pytest.mark.slow


def leave_folder(peer, folder, form, reloads=False):
    """Run a peer until it has left `form` in the folder, and return its state."""
    preamble = form == "preamble"
    server = peer(folder, appendonly=form != "dump", aof_use_rdb_preamble=preamble, save="")
    fill(server)
    if form in ("preamble", "commands"):
        rewrite(server)
        fill(server, "b")
    elif form == "dump":
        run(server, [("SAVE",)])
    if reloads:
        run(server, [("DEBUG", "LOADAOF")])
    state = dump_state(server)
    server.stop()
    return state


@pytest.mark.parametrize("form", ["plain", "preamble", "commands", "dump"])
@pytest.mark.parametrize("peer", ["redis62", "redis7", "valkey"])
def test_folder_of_a_peer_opens_whole_and_survives_a_crash(
    request, start_aofd, tmp_path, peer, form
):
    # 6.2 reads its clock again to log a relative deadline, so its log can differ from its memory.
    reloads = peer == "redis62" and form != "dump"
    state = leave_folder(request.getfixturevalue(peer), tmp_path, form, reloads)
    before = contents(tmp_path)
    write_and_crash(start_aofd(tmp_path), state)
    assert not (tmp_path / "appendonlydir").exists()
    assert set(before.values()) <= set(contents(tmp_path).values())  # nothing was deleted


@pytest.mark.parametrize(
    ("peer", "form"),
    [
        ("valkey", "plain"),
        ("redis7", "preamble"),
        ("valkey", "commands"),
        pytest.param("redis7", "plain", marks=SLOW),
        pytest.param("valkey", "preamble", marks=SLOW),
        pytest.param("redis7", "commands", marks=SLOW),
    ],
)
def test_data_goes_to_a_peer_and_comes_back(request, start_aofd, tmp_path, peer, form):
    server = start_aofd(tmp_path, aof_use_rdb_preamble=form == "preamble")
    fill(server)
    if form != "plain":
        rewrite(server)
        fill(server, "b")
    state = dump_state(server)
    assert server.stop() == 0
    command = [redis_tool("redis-check-aof"), tmp_path / "appendonly.aof"]
    subprocess.run(command, check=True, capture_output=True)

    other = request.getfixturevalue(peer)(tmp_path, appendonly=True)
    assert dump_state(other) == state
    fill(other, "c")
    state = dump_state(other)
    other.stop()  # which also saves a dump.rdb
    write_and_crash(server.restart(), state)


@pytest.mark.parametrize("cut_bytes", [3, 27, 60])
def test_what_redis_kept_of_a_torn_frame_comes_back(start_aofd, redis7, tmp_path, cut_bytes):
    data = header() + frame(1, resp("SET a 1")) + frame(2, resp("SET b 2", "SET c 3"))
    (tmp_path / "appendonly.aof").write_bytes(data[:-cut_bytes])
    other = redis7(tmp_path, appendonly=True, save="")
    run(other, [("INCR", "b")])
    state = dump_state(other)
    other.stop()
    assert dump_state(start_aofd(tmp_path)) == state


def test_redis_log_with_a_torn_tail_is_imported_and_kept_as_it_was(start_aofd, tmp_path):
    data = resp("SET a 1", "MULTI", "SET b 2") + bytes(100)
    (tmp_path / "appendonly.aof").write_bytes(data)
    write_and_crash(start_aofd(tmp_path), {0: {b"a": ("string", b"1", None)}})
    assert data in contents(tmp_path).values()


def test_streams_hyperloglogs_and_functions_come_from_a_redis_log(start_aofd, redis7, tmp_path):
    other = redis7(tmp_path, appendonly=True, save="")
    library = "#!lua name=lib\nredis.register_function('one', function() return 1 end)"
    run(other, [("FUNCTION", "LOAD", library), ("PFADD", "hll", "a", "b")])
    run(other, [("XADD", "s", "*", "f", 1), ("XGROUP", "CREATE", "s", "g", 0)])
    run(other, [("XREADGROUP", "GROUP", "g", "c", "STREAMS", "s", ">")])
    state = dump_state(other.restart())  # Redis's log does not hold a group's `entries-read`.
    other.stop()
    write_and_crash(start_aofd(tmp_path), state)


@pytest.mark.parametrize("appendonly", [False, *slow(True)], ids=["dump", "preamble"])
@pytest.mark.parametrize("peer", ["redis7", "valkey"])
def test_streams_hyperloglogs_and_functions_come_from_a_snapshot(
    request, start_aofd, tmp_path, peer, appendonly
):
    questions = [("PFCOUNT", "hll:sparse"), ("PFCOUNT", "hll:dense"), ("FCALL", "hello", 0)]
    questions.append(("XPENDING", "stream:holes", "busy"))
    other = request.getfixturevalue(peer)(tmp_path, appendonly=appendonly)
    with other.client() as client:
        snapshots.fill(client)
    answers = run(other, questions)
    if appendonly:
        rewrite(other)
    state = dump_state(other)
    other.stop()
    server = start_aofd(tmp_path)
    write_and_crash(server, state)
    assert run(server, questions) == answers


def test_what_only_valkey_logs_is_imported(start_aofd, valkey, tmp_path):
    other = valkey(tmp_path, appendonly=True, save="")
    run(other, [("MSETEX", 2, "a", 1, "b", 2, "EX", 9000), ("SET", "a", 3, "IFEQ", 1)])
    run(other, [("DELIFEQ", "b", 2), ("HSETEX", "h", "FIELDS", 1, "f", 1)])
    run(other, [("HSET", "h", "g", 2), ("HGETDEL", "h", "FIELDS", 1, "g")])
    run(other, [("HSETEX", "h", "fnx", "keepttl", "fields", 2, "i", 3, "j", 4)])
    run(other, [("HSETEX", "x", "NX", "FIELDS", 1, "f", 1)])
    run(other, [("HGETDEL", "x", "FIELDS", 2, "f", "none")])
    state = dump_state(other)
    other.stop()
    assert dump_state(start_aofd(tmp_path)) == state


def test_with_logging_off_the_dump_is_loaded_and_redis_log_left_alone(start_aofd, redis7, tmp_path):
    other = redis7(tmp_path, appendonly=True, save="")
    run(other, [("SET", "saved", 1), ("SAVE",), ("SET", "logged", 1)])
    other.stop()
    before = contents(tmp_path)
    server = start_aofd(tmp_path, appendonly=False)
    assert run(server, [("KEYS", "*")]) == [[b"saved"]]
    assert "appendonlydir is a Redis log, and is not loaded" in server.log
    assert contents(tmp_path) == before


@pytest.mark.parametrize("peer", ["redis7", *slow("redis62")])
def test_redis_log_does_not_come_back_over_a_later_save(request, start_aofd, tmp_path, peer):
    other = request.getfixturevalue(peer)(tmp_path, appendonly=True)
    run(other, [("SET", "k", "stale")])
    other.stop()
    server = start_aofd(tmp_path, appendonly=False)
    run(server, [("SET", "k", "newer"), ("SAVE",)])
    server.crash()
    words = refusal(start_aofd, tmp_path)
    assert "dump.rdb was saved by aofd after the last write to the Redis log appendonly" in words
    next(tmp_path.glob("appendonly*")).rename(tmp_path / "unwanted")
    assert run(start_aofd(tmp_path), [("GET", "k")]) == [b"newer"]


def test_own_log_loads_with_logging_off_until_a_save_replaces_it(start_aofd, tmp_path):
    server = start_aofd(tmp_path)
    run(server, [("SET", "logged", 1)])
    server.restart(appendonly=False)
    run(server, [("SET", "saved", 1), ("SAVE",)])
    server.crash()
    assert not (tmp_path / "appendonly.aof").exists()
    server.restart(appendonly=True)
    assert sorted(*run(server, [("KEYS", "*")])) == [b"logged", b"saved"]


def test_dump_that_redis_saved_after_the_log_is_refused(start_aofd, redis7, tmp_path):
    server = start_aofd(tmp_path)
    run(server, [("SET", "a", 1)])
    server.stop()
    other = redis7(tmp_path)
    run(other, [("SET", "b", 1)])
    other.stop()
    words = refusal(start_aofd, tmp_path)
    assert "dump.rdb was saved by another server after the last write to appendonly.aof" in words
    checked = run_aofd("check", tmp_path)
    assert (checked.returncode, checked.stderr.strip() in words) == (4, True)


def test_folder_beside_the_log_is_refused_unless_it_was_imported(start_aofd, redis7, tmp_path):
    data, copy = tmp_path / "data", tmp_path / "copy"
    state = leave_folder(redis7, data, "plain")
    shutil.copytree(data / "appendonlydir", copy)
    server = start_aofd(data)
    server.crash()
    shutil.copytree(copy, data / "appendonlydir")  # as if the import had died before the rename
    write_and_crash(server.restart(), state)
    server.stop()
    assert not (data / "appendonlydir").exists()

    shutil.copytree(copy, data / "appendonlydir")
    with open(data / "appendonlydir/appendonly.aof.1.incr.aof", "ab") as file:
        file.write(resp("SET newer 1"))
    assert "Both appendonly.aof and appendonlydir/" in refusal(start_aofd, data)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: b"REDIS0015" + data[9:], "RDB version 15 is not supported"),
        (lambda data: data.replace(b"value", b"valuf"), "checksum mismatch"),
        (lambda data: data[: data.index(b"value") + 2], 'key "name"'),
        (lambda data: data.replace(b"\x05value", b"\x81\x7f" + b"\xff" * 7), 'key "name"'),
    ],
    ids=["newer version", "wrong checksum", "cut", "huge length"],
)
def test_bad_dump_is_refused_with_its_cause(start_aofd, redis7, tmp_path, spoil, cause):
    other = redis7(tmp_path)
    run(other, [("SET", "name", "value")])
    other.stop()
    dump = tmp_path / "dump.rdb"
    dump.write_bytes(spoil(dump.read_bytes()))
    assert cause in refusal(start_aofd, tmp_path)


@pytest.mark.parametrize("form", ["plain", "dump"])
def test_database_beyond_databases_is_refused(start_aofd, redis7, tmp_path, form):
    leave_folder(redis7, tmp_path, form)
    assert "database 15, but `databases` is 6" in refusal(start_aofd, tmp_path, databases=6)


def test_manifest_that_names_a_missing_part_is_refused(start_aofd, redis7, tmp_path):
    leave_folder(redis7, tmp_path, "preamble")
    (tmp_path / "appendonlydir/appendonly.aof.2.base.rdb").unlink()
    assert '"appendonly.aof.2.base.rdb", which is missing' in refusal(start_aofd, tmp_path)


def test_what_only_valkey_can_do_is_refused(start_aofd, valkey, tmp_path):
    other = valkey(tmp_path, appendonly=True, save="")
    search = "GEOSEARCHSTORE to g BYPOLYGON 3 0 0 5 0 0 5"
    run(other, [("GEOADD", "g", 1, 1, "m"), search.split()])
    other.stop()
    assert "GEOSEARCHSTORE" in refusal(start_aofd, tmp_path)


@pytest.mark.parametrize("stated", [2, *slow(0, 9)])
def test_stream_that_states_a_wrong_length_loads_with_a_warning(
    start_aofd, redis62, tmp_path, stated
):
    other = redis62(tmp_path, rdbchecksum=False)
    run(other, [("XADD", "s", f"7-{sequence}", "f", sequence) for sequence in (1, 2, 3)])
    entries = run(other, [("XRANGE", "s", "-", "+")])
    other.stop()
    dump, rest = tmp_path / "dump.rdb", b"\x07\x03\x00\xff"  # the last id, no groups, the end
    assert dump.read_bytes().count(b"\x03" + rest) == 1
    dump.write_bytes(dump.read_bytes().replace(b"\x03" + rest, bytes([stated]) + rest))
    assert "wrong length for 1 stream" in check(dump).warnings[0]
    server = start_aofd(tmp_path)
    assert "dump.rdb states a wrong length for 1 stream" in server.log
    assert run(server, [("XRANGE", "s", "-", "+"), ("XLEN", "s")]) == [*entries, 3]


@SLOW
@pytest.mark.parametrize("name", sorted(path.name for path in SAMPLES.glob("*.rdb")) or [None])
def test_sample_dump_loads_as_in_valkey_or_is_refused_for_its_module(
    start_aofd, valkey, tmp_path, name
):
    require(name, f"{SAMPLES} is not there")
    shutil.copy(SAMPLES / name, tmp_path / "dump.rdb")
    if module := MODULE_SAMPLES.get(name.removesuffix(".rdb")):
        assert f"module type {module}" in refusal(start_aofd, tmp_path)
        assert check(tmp_path).verdict.outcome is Outcome.UNSUPPORTED
        return
    other = valkey(tmp_path, save="")
    state = dump_state(other)
    other.stop()
    write_and_crash(start_aofd(tmp_path), state)
