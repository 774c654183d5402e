"""A failing disk stops writes, not reads, and writes resume without a restart."""

import contextlib
import errno
import os
import shutil
import subprocess

import pytest

from protocol.filler import FILLER
from tests.support import require, wait_until

POLICIES = ["always", "everysec"]
BIG_BYTES = 100_000  # more than the filler has room for
FULL, BROKEN = os.strerror(errno.ENOSPC), os.strerror(errno.EIO)


@pytest.fixture
def small_disk(tmp_path):
    (folder := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=1m", "aofd-test", folder]
    is_mounted = subprocess.run(mount, capture_output=True, check=False).returncode == 0
    require(is_mounted, "mounting a tmpfs needs root")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


def fill(disk):
    with open(disk / "ballast", "ab", buffering=0) as ballast, pytest.raises(OSError, match=FULL):
        while True:
            ballast.write(bytes(4096))


@contextlib.contextmanager
def filled(disk):
    fill(disk)
    yield
    (disk / "ballast").unlink()


def assert_only_reads_go_on(probe, cause):
    probe.wait_for(aof_last_write_status="err", aof_last_write_error=cause)
    assert probe.refusal() == f"MISCONF Errors writing to the AOF file: {cause}"
    assert probe.call("GET", "safe") == b"1"
    assert f"Writes are refused until the log works again: {cause}" in probe.log


def assert_writes_resume(probe):
    probe.wait_for(aof_last_write_status="ok")
    assert probe.client.pipeline([("INCR", "safe"), ("WAITAOF", 1, 0, 0)]) == [2, [1, 0]]
    assert "The log works again, and writes are accepted" in probe.log


def assert_log_holds(probe, **values):
    probe.call("DEBUG", "LOADAOF")
    assert {key.decode(): probe.call("GET", key) for key in probe.call("KEYS", "*")} == values
    probe.wait_for_no_temp_files()


@pytest.mark.parametrize("policy", POLICIES)
def test_a_full_disk_is_survived(small_disk, start, policy):
    probe = start(small_disk, appendfsync=policy)
    probe.call("SET", "safe", 1)
    pids = probe["coordinator_pid"], probe["writer_pid"]
    with filled(small_disk):
        writer = probe.send(f"APPEND big {'x' * BIG_BYTES}")
        assert_only_reads_go_on(probe, FULL)
        fill(small_disk)  # The failed write has given the filler's room back.
        assert probe.rewrite() == "err"
        probe.wait_for_no_temp_files()
        assert probe.holds(writer)
        assert probe.holds(probe.send("STRLEN big"))
    assert writer.read() == BIG_BYTES
    assert_writes_resume(probe)
    assert (probe["coordinator_pid"], probe["writer_pid"]) == pids
    probe.crash_and_restart()
    assert (probe.call("GET", "safe"), probe.call("STRLEN", "big")) == (b"2", BIG_BYTES)


@pytest.mark.slow
@pytest.mark.parametrize("role", ["writer", "coordinator"])
def test_a_worker_can_be_replaced_on_a_full_disk(small_disk, start, role):
    probe = start(small_disk, appendfsync="always")
    probe.call("SET", "safe", 1)
    with filled(small_disk):
        probe.server.kill(role)
        probe.server.wait_ready()
        probe.client = probe.connect()
        probe.send(f"APPEND big {'x' * BIG_BYTES}")
        assert_only_reads_go_on(probe, FULL)
    assert_writes_resume(probe)


@pytest.mark.slow
@pytest.mark.parametrize("policy", POLICIES)
def test_a_torn_tail_on_a_full_disk_stays_until_it_can_be_saved(small_disk, start, policy):
    probe = start(small_disk, appendfsync=policy)
    probe.call("SET", "safe", 1)
    probe.server.crash()
    torn = probe.log_path.read_bytes().rstrip(FILLER) + (tail := b"#F:2 1 99")
    probe.log_path.write_bytes(torn)
    with filled(small_disk):
        probe.restart()
        assert_only_reads_go_on(probe, FULL)
        assert probe.log_path.read_bytes() == torn
    assert_writes_resume(probe)
    assert [path.read_bytes() for path in small_disk.glob("*.torn.*")] == [tail]


@pytest.mark.slow
def test_appendonly_no_is_a_way_out_of_a_full_disk(small_disk, start):
    probe = start(small_disk)
    with filled(small_disk):
        writer = probe.send(f"APPEND big {'x' * BIG_BYTES}")
        probe.wait_for(aof_last_write_status="err")
        probe.configure(appendonly="no")
        assert writer.read() == BIG_BYTES
        assert probe.call("INCR", "k") == 1
        refusal = probe.client.pipeline([("CONFIG", "SET", "appendonly", "yes")])[0]
        assert str(refusal).endswith(f"the change cannot be saved: {FULL}")


@pytest.mark.parametrize("policy", POLICIES)
def test_a_failing_fsync_is_survived_through_a_rewrite(probe, policy):
    probe.configure(appendfsync=policy)
    probe.client.pipeline([("SET", "safe", 1), ("WAITAOF", 1, 0, 0)])
    pid, inode = probe["writer_pid"], probe.log_path.stat().st_ino
    probe.arm("writer.before-fsync", "fail EIO always")
    writer = probe.send("INCR k", "WAITAOF 1 0 0")
    if policy == "everysec":
        assert writer.read() == 1
    assert_only_reads_go_on(probe, BROKEN)
    probe.wait_for(aof_last_bgrewrite_status="err")
    assert probe.holds(writer)
    probe.disarm("writer.before-fsync")
    if policy == "always":
        assert writer.read() == 1
    assert writer.read() == [1, 0]
    assert_writes_resume(probe)
    assert probe["writer_pid"] == pid
    assert probe.log_path.stat().st_ino != inode
    assert_log_holds(probe, safe=b"2", k=b"1")


def test_a_failed_fsync_is_remembered_when_the_writer_is_replaced(probe):
    probe.configure(appendfsync="always")
    probe.call("SET", "safe", 1)
    probe.arm("rewriter.start", "fail EIO always")
    probe.arm("writer.before-fsync", "fail EIO")
    writer = probe.send("INCR k")
    probe.wait_for(aof_last_write_status="err")
    dead = probe.server.kill("writer")
    wait_until(lambda: probe["writer_pid"] != dead and probe["writer_connected"])
    assert_only_reads_go_on(probe, BROKEN)
    assert probe.holds(writer)
    probe.disarm("rewriter.start")
    assert writer.read() == 1


@pytest.mark.parametrize(
    ("policy", "points"),
    [("always", ["writer.mid-write"]), ("everysec", ["writer.cut", "writer.mid-write"])],
)
def test_a_short_write_is_cut_back_and_tried_again(probe, policy, points):
    probe.configure(appendfsync=policy)
    probe.call("SET", "safe", 1)
    for point in points:
        probe.arm(point, "fail EIO always")
    writer = probe.send("INCR k")
    assert_only_reads_go_on(probe, BROKEN)
    assert probe.holds(writer)
    for point in points:
        probe.disarm(point)
    assert writer.read() == 1
    assert_writes_resume(probe)
    assert probe["aof_rewrites"] == 0
    assert_log_holds(probe, safe=b"2", k=b"1")


def test_no_way_of_writing_gets_past_misconf(probe):
    probe.call("SET", "safe", 1)
    queued = probe.connect()
    queued.pipeline([("MULTI",), ("SET", "k", 1)])
    probe.arm("writer.before-write", "fail EIO always")
    probe.send("SET held 1")
    assert_only_reads_go_on(probe, BROKEN)
    script = "return redis.call('SET', 'k', 1)"
    writes = [("EXEC",), ("EVAL", script, 0), ("EVAL", f"#!lua\n{script}", 0), ("FLUSHALL",)]
    assert ["MISCONF" in str(reply) for reply in queued.pipeline(writes)] == [True] * len(writes)
    assert probe.call("EVAL", "return redis.call('MGET', 'safe', 'k')", 0) == [b"1", None]


@pytest.mark.slow
def test_a_first_start_on_a_full_disk_refuses_writes_until_there_is_a_log(small_disk, start):
    with filled(small_disk):
        probe = start(small_disk)
        assert probe.refusal().endswith(FULL)
    probe.wait_for(aof_last_write_status="ok")
    probe.call("SET", "k", 1)
    probe.crash_and_restart()
    assert probe.call("GET", "k") == b"1"


def test_a_failed_folder_sync_counts_as_a_failed_fsync(probe):
    probe.call("SET", "safe", 1)
    probe.arm("writer.after-rename", "fail EIO always")
    probe.call("BGREWRITEAOF")
    assert_only_reads_go_on(probe, BROKEN)
    probe.disarm("writer.after-rename")
    assert_writes_resume(probe)
    assert_log_holds(probe, safe=b"2")


def _replace(path):
    os.replace(shutil.copy(path, path.with_name("copy")), path)


def _extend(path):
    with open(path, "ab") as file:
        file.write(b"x" * 1000)


@pytest.mark.parametrize("harm", [os.unlink, _replace, _extend, lambda path: os.truncate(path, 9)])
def test_a_log_changed_under_the_writer_is_rewritten_from_memory(probe, harm):
    probe.call("SET", "safe", 1)
    harm(probe.log_path)
    probe.wait_for_log("Writes are refused until the log works again: appendonly.aof was")
    assert_writes_resume(probe)
    assert_log_holds(probe, safe=b"2")


def test_a_log_deleted_between_two_writers_is_rewritten_from_memory(probe):
    probe.call("SET", "safe", 1)
    probe.server.freeze("writer")
    probe.log_path.unlink()
    writer = probe.send("INCR k")
    probe.server.kill("writer")
    assert writer.read() == 1
    assert_writes_resume(probe)
    assert_log_holds(probe, safe=b"2", k=b"1")
