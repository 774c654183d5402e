"""`SAVE`, `BGSAVE` and save points."""

import shutil

import pytest

from aofd.client import ReplyError
from tests.support import dump_state, snapshots, wait_until


def dump_of(probe):
    return (probe.server.dir / "dump.rdb").read_bytes()


def bgsave(probe):
    assert probe.call("BGSAVE") == b"Background saving started"
    probe.wait_for(rdb_bgsave_in_progress=0)
    return probe["rdb_last_bgsave_status"]


def test_redis_loads_what_save_wrote(probe, redis7, tmp_path):
    snapshots.fill(probe.client)
    assert probe["rdb_changes_since_last_save"] > 0
    before_s = int(probe.call("TIME")[0])
    assert probe.call("SAVE") == b"OK"
    assert probe.call("LASTSAVE") == probe["rdb_last_save_time"] >= before_s
    assert (probe["rdb_changes_since_last_save"], probe["rdb_saves"]) == (0, 1)
    shutil.copy(probe.server.dir / "dump.rdb", tmp_path)
    assert dump_state(redis7(tmp_path)) == dump_state(probe.server)


def test_bgsave_saves_the_moment_of_its_start_and_excludes_other_saves(probe):
    probe.call("SET", "k", "earlier")
    with probe.gate("rewriter.start") as reached:
        probe.call("BGSAVE")
        reached()
        probe.call("SET", "k", "later")
        assert (probe["rdb_bgsave_in_progress"], probe["current_save_keys_total"]) == (1, 1)
        for reply in probe.client.pipeline([("SAVE",), ("BGSAVE",)]):
            assert str(reply) == "ERR Background save already in progress"
    probe.wait_for(rdb_bgsave_in_progress=0, rdb_last_bgsave_status="ok")
    assert b"earlier" in dump_of(probe)
    assert probe["rdb_changes_since_last_save"] == 1
    assert probe["rdb_last_cow_size"] > 0


def test_bgsave_behind_a_rewrite_is_refused_or_scheduled(probe):
    probe.stall_a_rewrite()
    with pytest.raises(ReplyError, match="Another child process is active"):
        probe.call("BGSAVE")
    assert probe.call("BGSAVE", "SCHEDULE") == b"Background saving scheduled"
    probe.server.kill("rewriter")
    probe.wait_for(rdb_saves=1, rdb_bgsave_in_progress=0, rdb_last_bgsave_status="ok")


def test_a_failed_save_keeps_the_old_dump_and_stops_writes_only_with_save_points(probe):
    probe.call("SAVE")
    old = dump_of(probe)
    probe.call("SET", "k", 1)
    probe.arm("rewriter.snapshot", "fail ENOSPC always")
    with pytest.raises(ReplyError, match="The save failed: No space left on device"):
        probe.call("SAVE")
    assert bgsave(probe) == "err"
    assert dump_of(probe) == old
    probe.wait_for_no_temp_files()
    assert probe.call("INCR", "k") == 2
    probe.configure(save="3600 1")
    assert probe.refusal().startswith("MISCONF Redis is configured to save RDB snapshots")
    probe.configure(stop_writes_on_bgsave_error="no")
    assert probe.call("INCR", "k") == 3
    probe.configure(stop_writes_on_bgsave_error="yes")
    probe.disarm("rewriter.snapshot")
    assert bgsave(probe) == "ok"
    assert probe.call("INCR", "k") == 4


def test_a_save_point_needs_both_its_changes_and_its_time(probe):
    probe.call("SAVE")
    probe.configure(save="1 2 3600 1")
    probe.call("SET", "k", "first")
    wait_until(lambda: int(probe.call("TIME")[0]) > probe.call("LASTSAVE"))
    probe.configure(appendonly="yes")  # Any change has the server look at what is due.
    assert probe["rdb_saves"] == 1
    probe.call("SET", "k", "second")
    probe.wait_for(rdb_saves=2, rdb_bgsave_in_progress=0)
    assert b"second" in dump_of(probe)
