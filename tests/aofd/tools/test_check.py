import json
import os
import pty
import subprocess

import pytest

from tests.aofd.tools.files import closed_log, contents, damaged_log, frames
from tests.loader.logs import FORMS, frame, rdb, resp, start, write_folder
from tests.support import run_aofd


@pytest.mark.parametrize("form", FORMS)
def test_each_verdict_has_its_status_its_offset_and_its_loss(form, aofd, data, log):
    third = len(start(form) + frames(1, 2))
    for content, status, verdict, offset, last_frame, good_frames in [
        (closed_log(form), 0, "sound", len(closed_log(form)), 5, 0),
        (closed_log(form)[: third + 9], 1, "healable", third, 2, 0),
        (damaged_log(form), 3, "corrupt", third, 2, 2),
    ]:
        log.write_bytes(content)
        result = aofd("check", "--json", data)
        report = json.loads(result.stdout)
        assert (result.exit_code, report["verdict"], report["offset"]) == (status, verdict, offset)
        assert report["good"]["last_frame"] == last_frame
        assert report["lost"] == {"bytes": len(content) - offset, "good_frames": good_frames}
        assert contents(data) == {log: content}


def test_damage_is_told_with_the_command_that_repairs_it(aofd, log):
    log.write_bytes(damaged_log())
    text = aofd("check", log).stdout
    assert "(frame 3: checksum mismatch), and 2 good frames follow." in text
    assert f"aofd repair --dry-run {log}" in text


def test_a_command_that_the_server_would_refuse_is_unsupported(aofd, log):
    log.write_bytes(start("none") + frame(1, resp("JSON.SET k $ 1")))
    result = aofd("check", log)
    assert (result.exit_code, 'unknown command "JSON.SET"' in result.stdout) == (5, True)


def test_commands_are_run_unless_the_look_is_quick(aofd, log):
    log.write_bytes(resp("SET a 1", "XADD x IDMP p i * f 1"))
    result = aofd("check", "--json", log)
    report = json.loads(result.stdout)
    assert (result.exit_code, report["verdict"], report["repairable"]) == (5, "unsupported", False)
    assert (report["offset"], "BGREWRITEAOF" in report["advice"]) == (len(resp("SET a 1")), True)
    result = aofd("check", "--quick", log)
    assert (result.exit_code, "No command was run" in result.stdout) == (0, True)


@pytest.mark.parametrize("appendonly", [False, True], ids=["dump", "log"])
def test_no_tool_calls_redis_8s_files_damaged_or_changes_them(aofd, redis88, appendonly):
    server = redis88(appendonly=appendonly, aof_use_rdb_preamble=False)
    with server.client() as client:
        client.pipeline([("XADD", "x", "*", "f", 1), ("XCFGSET", "x", "IDMP-DURATION", 9)])
        client.pipeline([("XADD", "x", "IDMP", "producer", "id", "*", "f", 1)])
    server.stop()
    before = contents(server.dir)
    cause = '"XCFGSET" "x"' if appendonly else "idempotent producers"
    for status, tool in [
        (5, ["check"]),
        (5, ["check", "--quick"]),
        (5, ["dump", "--format=resp"]),
        (4, ["repair"]),
    ]:
        result = aofd(*tool, server.dir)
        assert result.exit_code == status
        assert all(words in result.output for words in ("is unsupported", cause, "BGREWRITEAOF"))
    assert contents(server.dir) == before


def test_databases_are_limited_only_on_request(aofd, log):
    log.write_bytes(resp("SELECT 20", "SET k v"))
    assert [aofd("check", log, *flags).exit_code for flags in ([], ["--databases", 16])] == [0, 5]


def test_a_dump_and_a_redis_folder_are_found_in_a_data_folder(aofd, data):
    (data / "dump.rdb").write_bytes(rdb({"a": "1", "b": "2"}))
    assert "RDB file" in (text := aofd("check", data).stdout)
    assert "a snapshot of 2 keys" in text
    folder = write_folder(data / "appendonlydir", resp("SET a 1"), resp("SET b 2", "DEL a"))
    for path in (data, folder, folder / "appendonly.aof.manifest"):
        report = json.loads(aofd("check", "--json", path).stdout)
        assert (report["kind"], report["good"]["commands"]) == ("Redis log folder", 3)


@pytest.mark.parametrize(
    "tool",
    [["check"], ["repair"], ["dump"], ["dump", "--format=resp"], ["restore", "--until-frame=1"]],
)
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("missing.aof", "No such file"),
        ("redis.conf", "neither a log nor an RDB file"),
        ("notes.md", "neither a log nor an RDB file"),
        ("picture.rdb", "neither a log nor an RDB file"),
        ("pipe", "Not a regular file"),
        (".", "holds no appendonly.aof"),
    ],
)
def test_a_missing_file_or_one_of_another_kind_is_named_and_left(tool, name, cause, aofd, data):
    (data / "redis.conf").write_text("# Settings\nport 7000\n")
    (data / "notes.md").write_text("# Notes")
    (data / "picture.rdb").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(50))
    os.mkfifo(data / "pipe")
    before = contents(data)
    result = aofd(*tool, data / name, *(["--to", data / "new"] if "restore" in tool else []))
    assert (result.exit_code, cause in result.stderr) == (4, True)
    assert contents(data) == before


def test_a_terminal_gets_a_progress_bar_and_a_pipe_does_not(log):
    log.write_bytes(closed_log())
    screen, terminal = pty.openpty()
    with open(screen, "rb", buffering=0) as shown, open(terminal, "wb") as stderr:
        run_aofd("check", log, capture_output=False, stdout=subprocess.DEVNULL, stderr=stderr)
        stderr.write(b"the end\n")
        stderr.flush()
        assert b"100%" in b"".join(iter(shown.readline, b"the end\r\n"))
    assert run_aofd("check", log).stderr == ""
