"""Prefilled space with real processes: who sees it, and when it goes."""

import json

import pytest

from aofd.redis_server import RedisServer
from protocol.filler import FILLER
from tests.support import peer_program, run_aofd, wait_until


@pytest.fixture
def filled(start):
    probe = start(appendfsync="always", aof_keep_history=1)
    assert [probe.call("INCR", "n") for _ in range(3)] == [1, 2, 3]
    assert has_filler(probe.log_path)
    return probe


def has_filler(path):
    return path.read_bytes().endswith(FILLER)


def test_sizes_count_no_filler_and_neither_history_nor_a_clean_stop_leaves_any(filled):
    path = filled.log_path
    wait_until(lambda: filled["aof_current_size"] == len(path.read_bytes().rstrip(FILLER)))
    assert filled.rewrite() == "ok"
    filled.call("INCR", "n")
    assert has_filler(path)
    assert filled.server.stop() == 0
    assert [has_filler(each) for each in path.parent.glob("appendonly.aof*")] == [False, False]


def test_filler_that_a_crash_left_heals_without_a_warning_or_a_copy(filled):
    filled.crash_and_restart(aof_load_truncated="no")
    assert filled.call("INCR", "n") == 4
    assert "torn" not in filled.log and not list(filled.server.dir.glob("*.torn.*"))


def test_the_tools_call_it_sound_copy_none_of_it_and_cut_it_off(filled, tmp_path):
    folder, name = filled.server.dir, filled.log_path.name
    assert (
        run_aofd("backup", "--port", filled.server.port, "--to", tmp_path / "backup").returncode
        == 0
    )
    filled.server.crash()
    report = json.loads(run_aofd("check", "--json", folder).stdout)
    assert (report["verdict"], report["lost"]["bytes"]) == ("sound", 0)
    assert report["offset"] + report["filler_bytes"] == report["size_bytes"] > report["offset"]
    run_aofd("restore", folder, "--until-frame", 3, "--to", tmp_path / "past")
    assert "of filler, and no data" in run_aofd("repair", folder).stdout
    assert [path.name for path in folder.glob("appendonly*")] == [name]
    for each in (folder, tmp_path / "backup", tmp_path / "past"):
        assert not has_filler(each / name)
        assert (each / name).read_bytes().count(b"INCR") == 3


@pytest.mark.slow
@pytest.mark.parametrize("peer", ["redis7", "redis88", "valkey"])
def test_a_peer_skips_filler_and_aofd_takes_its_folder_back(filled, peer):
    filled.server.crash()
    other = RedisServer(peer_program(peer), filled.server.dir, appendonly="yes", save="")
    with other, other.client() as client:
        assert client.call("INCR", "n") == 4
    filled.restart()
    assert filled.call("GET", "n") == b"4"
