"""The tools on what a real aofd wrote, and beside one that runs."""

import json
import threading

import pytest

from tests.aofd.tools.files import contents, damaged_log, pipe
from tests.loader.logs import frame, resp, start, write_folder
from tests.support import dump_state, free_port, rewrite, wait_until
from tests.support.snapshots import fill


def test_a_repaired_log_opens_takes_a_write_and_is_then_in_use(aofd, data, log, start_aofd):
    log.write_bytes(damaged_log())
    aofd("repair", log)
    server = start_aofd(data)
    with server.client() as client:
        client.call("SET", "k3", "again")
    result = aofd("repair", log)
    assert (result.exit_code, "is in use by aofd's" in result.stderr) == (4, True)
    server.crash()
    assert sorted(dump_state(server.restart())[0]) == [b"k1", b"k2", b"k3"]


def test_flushall_is_undone_after_a_rewrite(aofd, start_aofd, tmp_path):
    server = start_aofd(aof_keep_history=2)
    with server.client() as client:
        client.call("MSET", "a", 1, "b", 2)
        rewrite(server)
        client.call("RPUSH", "list", "x")
        before = dump_state(server)
        client.call("FLUSHALL")
        (line,) = [each for each in aofd("dump", server.dir).stdout.split("\n") if "FLUSH" in each]
        rewrite(server)
    frame_before = int(line.split()[0]) - 1
    result = aofd("restore", server.dir, "--until-frame", frame_before, "--to", tmp_path / "new")
    assert "appendonly.aof.history." in result.stdout
    assert dump_state(start_aofd(tmp_path / "new")) == before


@pytest.mark.parametrize("preamble", ["yes", "no"])
def test_backups_during_writes_and_rewrites_hold_all_that_was_acknowledged(
    preamble, aofd, start_aofd, tmp_path
):
    server, stop, acknowledged = start_aofd(aof_use_rdb_preamble=preamble), threading.Event(), [0]

    def write():
        with server.client() as client:
            while not stop.is_set():
                commands = [("BGREWRITEAOF",), ("MULTI",), ("INCR", "a"), ("INCR", "b"), ("EXEC",)]
                acknowledged.append(client.pipeline(commands)[-1][0])

    writer = threading.Thread(target=write)
    writer.start()
    needed = {}
    try:
        with server.client() as client:
            for rewrites in (1, 2):
                wait_until(lambda n=rewrites: int(client.info()["aof_rewrites"]) > n)
                folder = tmp_path / f"backup-{rewrites}"
                needed[folder] = acknowledged[-1]
                assert aofd("backup", "--port", server.port, "--to", folder).exit_code == 0
    finally:
        stop.set()
        writer.join()
    for folder, count in needed.items():
        assert aofd("check", folder).exit_code == 0
        with start_aofd(folder).client() as client:
            assert int(client.call("GET", "a")) == int(client.call("GET", "b")) >= count > 0


def test_a_backup_does_not_take_the_old_log_while_logging_is_switched_on(
    aofd, start_aofd, tmp_path
):
    server = start_aofd(rdb_key_save_delay=300_000)
    with server.client() as client:
        client.call("CONFIG", "SET", "appendonly", "no")
        client.call("SET", "unlogged", "value")
        client.call("CONFIG", "SET", "appendonly", "yes")
    assert aofd("backup", "--port", server.port, "--to", tmp_path / "new").exit_code == 0
    assert "SET unlogged value" in aofd("dump", tmp_path / "new").stdout


def test_a_server_without_a_log_is_backed_up_by_a_save(aofd, start_aofd, tmp_path):
    server = start_aofd(appendonly="no")
    with server.client() as client:
        client.call("SET", "key", "value")
    result = aofd("backup", "--port", server.port, "--to", tmp_path / "new", "--json")
    assert json.loads(result.stdout)["file"] == str(tmp_path / "new" / "dump.rdb")
    assert dump_state(start_aofd(tmp_path / "new")) == dump_state(server) != {}


def test_a_backup_that_would_be_wrong_is_not_kept(aofd, start_aofd, redis7, data, log, tmp_path):
    server = start_aofd()
    with server.client() as client:
        client.call("SET", "key", "value")
    for content, flags, words in [
        (damaged_log(), ["--port", server.port, "--dir", data], "checksum mismatch"),
        (start("none"), ["--port", server.port, "--dir", data], "not this server's whole log"),
        (b"", ["--port", server.port, "--dir", tmp_path], "give it with --dir"),
        (b"", ["--port", redis7().port], "is not aofd"),
        (b"", ["--port", free_port()], "No server answers"),
    ]:
        log.write_bytes(content)
        result = aofd("backup", *flags, "--to", tmp_path / "new")
        assert (result.exit_code, words in result.stderr) == (4, True), result.stderr
        assert not (tmp_path / "new").exists()


def test_a_log_goes_into_redis_6_through_a_pipe(aofd, start_aofd, redis62):
    server, target, expected = start_aofd(), redis62(), redis62()
    for each in (server, expected):
        with each.client() as client:
            fill(client)
    server.crash()
    before = contents(server.dir)
    result = aofd("dump", "--format=resp", server.dir)
    assert "Redis 6.2 refuses their FUNCTION LOAD" in result.stderr
    assert b"errors: 1," in pipe(result.stdout_bytes, target)
    assert dump_state(target) == dump_state(expected)
    assert contents(server.dir) == before


def test_a_key_that_outlived_its_first_deadline_survives_the_pipe(aofd, log, redis62):
    log.write_bytes(
        start("none") + frame(1, resp("SET k v PXAT 1000")) + frame(2, resp("PERSIST k"))
    )
    target = redis62()
    pipe(aofd("dump", "--format=resp", log).stdout_bytes, target)
    assert dump_state(target) == {0: {b"k": ("string", b"v", None)}}


def test_a_redis_folder_with_a_torn_tail_is_exported_as_it_would_heal(aofd, data):
    write_folder(data / "logs", resp("SET a 1"), resp("INCR a", "MULTI", "INCR a"))
    result = aofd("dump", "--format=resp", data / "logs")
    assert (result.exit_code, "torn tail" in result.stderr) == (0, True)
    assert result.stdout_bytes == resp("SELECT 0", "SET a 2")
