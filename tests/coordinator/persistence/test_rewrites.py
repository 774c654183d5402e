"""Rewrites of the log: what starts them, what ends them, and what they keep."""

import contextlib
import os
import shutil
import signal
import subprocess
import threading
import time

import pytest

from aofd.chaos.workload import Workload
from aofd.client import ReplyError
from tests.support import dump_state, redis_tool, wait_until

STARTED = b"Background append only file rewriting started"
SCHEDULED = b"Background append only file rewriting scheduled"


def assert_log_equals_memory(probe):
    __tracebackhide__ = True
    live = dump_state(probe.server)
    probe.call("DEBUG", "LOADAOF")
    assert dump_state(probe.server) == live


@contextlib.contextmanager
def writes_without_a_pause(probe):
    """Yields a list with the reply to each `INCR count`."""
    client, replies, done = probe.connect(), [], threading.Event()

    def write():
        while not done.is_set():
            replies.append(client.call("INCR", "count"))

    thread = threading.Thread(target=write)
    thread.start()
    try:
        wait_until(lambda: replies)
        yield replies
    finally:
        done.set()
        thread.join()


@pytest.mark.parametrize("count", [4, pytest.param(40, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("preamble", "policy"), [("yes", "always"), ("no", "everysec")])
def test_rewrites_back_to_back_under_transactions_lose_and_double_nothing(
    probe, redis7, valkey, tmp_path, preamble, policy, count
):
    probe.configure(aof_use_rdb_preamble=preamble, appendfsync=policy)
    with Workload(probe.server.address, writers=4) as load:
        load.wait_for_writes()
        assert [probe.rewrite() for _ in range(count)] == ["ok"] * count
        load.wait_for_writes()
    assert not load.errors
    assert probe["aof_rewrites"] == count
    assert probe.log_path.read_bytes().startswith(b"REDIS") == (preamble == "yes")
    assert_log_equals_memory(probe)
    assert load.audit().is_clean
    live = dump_state(probe.server)
    assert len(live) > 1
    for name, start_peer in {"redis": redis7, "valkey": valkey}.items():
        (folder := tmp_path / name).mkdir()
        copy = shutil.copy(probe.log_path, folder)
        subprocess.run([redis_tool("redis-check-aof"), copy], check=True)
        assert dump_state(start_peer(folder, appendonly="yes")) == live


def test_a_rewrite_ends_even_when_writes_never_pause(probe):
    with writes_without_a_pause(probe) as replies:
        assert probe.rewrite() == "ok"
    assert replies == list(range(1, len(replies) + 1))
    assert_log_equals_memory(probe)


@pytest.mark.parametrize("preamble", ["yes", "no"])
def test_writes_at_each_stage_of_a_rewrite_are_kept_once_and_in_their_database(probe, preamble):
    probe.configure(aof_use_rdb_preamble=preamble)
    probe.client.pipeline([("SELECT", 3), ("RPUSH", "k", "snapshot")])
    stages = ["rewriter.snapshot", "rewriter.before-handshake", "rewriter.finish"]
    with contextlib.ExitStack() as outermost:
        reached_install = outermost.enter_context(probe.gate("writer.before-rename"))
        gates = {stage: outermost.enter_context(contextlib.ExitStack()) for stage in stages}
        waits = {stage: gate.enter_context(probe.gate(stage)) for stage, gate in gates.items()}
        probe.call("BGREWRITEAOF")
        for stage in stages:
            waits[stage]()
            probe.call("RPUSH", "k", stage)
            gates[stage].close()
        reached_install()
        late = probe.send("SELECT 3", "RPUSH k install")
    assert [late.read(), late.read()] == [b"OK", 5]
    probe.wait_for(aof_rewrite_in_progress=0, aof_last_bgrewrite_status="ok")
    assert_log_equals_memory(probe)


def test_a_frozen_rewriter_costs_one_rewrite_when_its_diffs_reach_their_bound(probe):
    probe.configure(aof_rewrite_buffer_limit=100_000)
    with probe.gate("rewriter.snapshot") as reached:
        probe.call("BGREWRITEAOF")
        reached()
        probe.server.freeze("rewriter")
    backlogs = []
    for _ in range(15):
        probe.call("APPEND", "k", "x" * 10_000)
        backlogs.append(probe["aof_rewrite_buffer_length"])
    assert 90_000 < max(backlogs) <= 100_000
    assert (backlogs[-1], probe["aof_last_bgrewrite_status"]) == (0, "err")
    assert "The rewrite failed: its diffs have reached aof-rewrite-buffer-limit" in probe.log
    probe.wait_for_no_temp_files()
    assert probe.rewrite() == "ok"
    assert_log_equals_memory(probe)


def test_a_rewriter_that_makes_no_progress_is_cancelled_and_its_backlog_logged(probe):
    probe.stall_a_rewrite()
    probe.call("SET", "k", "x" * 11_000_000)
    assert "The rewriter is 10 MB of diffs behind" in probe.log
    probe.call("DEL", "k")
    probe.configure(aof_rewriter_timeout=1)
    probe.wait_for(aof_rewrite_in_progress=0, aof_last_bgrewrite_status="err", rewriter_pid=0)
    assert "the rewriter has made no progress for 1 s" in probe.log
    probe.configure(aof_rewriter_timeout=20)
    assert probe.rewrite() == "ok"


@pytest.mark.slow
def test_the_coordinators_own_delay_does_not_count_against_the_rewriter(probe):
    probe.configure(aof_rewriter_timeout=2)
    assert probe.client.pipeline([("BGREWRITEAOF",), ("DEBUG", "SLEEP", 2.5)])[0] == STARTED
    probe.wait_for_rewrites()
    assert probe["aof_last_bgrewrite_status"] == "ok"


@pytest.mark.parametrize(
    "point",
    [
        "rewriter.start",
        "rewriter.snapshot",
        "rewriter.before-fsync",
        "writer.before-residual",
        "writer.before-rename",
    ],
)
def test_a_failed_rewrite_leaves_the_old_log_in_use_and_no_temp_file(probe, point):
    probe.call("INCR", "k")
    inode, failures = probe.log_path.stat().st_ino, probe["aof_rewrites_consecutive_failures"]
    probe.arm(point, "fail ENOSPC")
    assert probe.rewrite() == "err"
    assert probe["aof_rewrites_consecutive_failures"] == failures + 1
    assert "The rewrite failed: No space left on device" in probe.log
    assert probe.call("INCR", "k") == 2
    assert probe.log_path.stat().st_ino == inode
    probe.wait_for_no_temp_files()
    assert_log_equals_memory(probe)


def test_bgrewriteaof_answers_as_redis_does(probe):
    assert probe.stall_a_rewrite() == STARTED
    with pytest.raises(ReplyError, match=r"^ERR Background append only file rewriting already in"):
        probe.call("BGREWRITEAOF")
    probe.server.kill("rewriter")
    probe.wait_for(aof_rewrite_in_progress=0, aof_last_bgrewrite_status="err")

    probe.arm("coordinator.before-fork", "fail ENOMEM")
    with pytest.raises(ReplyError, match=r"^ERR Can't execute an AOF background rewriting\."):
        probe.call("BGREWRITEAOF")

    assert probe.client.pipeline([("MULTI",), ("BGREWRITEAOF",), ("EXEC",)])[-1] == [SCHEDULED]
    probe.wait_for(aof_rewrites=2, aof_rewrite_in_progress=0, aof_last_bgrewrite_status="ok")

    with probe.gate("rewriter.snapshot") as reached:
        probe.call("BGSAVE")
        reached()
        assert probe.call("BGREWRITEAOF") == SCHEDULED
        assert (probe["aof_rewrite_scheduled"], probe["aof_rewrite_in_progress"]) == (1, 0)
    probe.wait_for(aof_rewrites=3, aof_rewrite_in_progress=0, aof_rewrite_scheduled=0)


def test_a_transaction_around_bgrewriteaof_is_kept_whole(probe):
    probe.client.pipeline(map(str.split, ["MULTI", "INCR k", "BGREWRITEAOF", "INCR k", "EXEC"]))
    probe.client.pipeline(map(str.split, ["INCR k", "BGREWRITEAOF", "INCR k"]))
    probe.wait_for_rewrites()
    probe.call("DEBUG", "LOADAOF")
    assert probe.call("GET", "k") == b"4"


@pytest.mark.parametrize("role", ["rewriter", "coordinator", "supervisor"])
def test_sigusr1_cancels_a_rewrite_without_an_error(probe, role):
    assert probe.rewrite() == "ok"
    probe.stall_a_rewrite()
    os.kill(probe.server.pid(role), signal.SIGUSR1)
    probe.wait_for(aof_rewrite_in_progress=0)
    assert probe["aof_last_bgrewrite_status"] == "ok"
    assert "The rewrite is cancelled: SIGUSR1" in probe.log
    probe.wait_for_no_temp_files()


def assert_no_rewrite_is_due(probe):
    count = probe["aof_rewrites"]
    probe.configure(appendonly="yes")  # Any change has the server look at what is due.
    assert probe["aof_rewrites"] == count


def test_a_rewrite_starts_by_itself_past_both_thresholds_also_after_a_restart(start):
    probe = start(auto_aof_rewrite_min_size=10_000)
    probe.call("SET", "a", os.urandom(9000))
    assert_no_rewrite_is_due(probe)
    probe.call("SET", "b", os.urandom(9000))
    probe.wait_for(aof_rewrites=1, aof_rewrite_in_progress=0)
    base_bytes = probe["aof_base_size"]
    assert 18_000 < base_bytes == probe.log_path.stat().st_size
    probe.call("SET", "a", os.urandom(15_000))
    probe.crash_and_restart()
    assert (probe["aof_base_size"], probe["aof_rewrites"]) == (base_bytes, 0)
    assert_no_rewrite_is_due(probe)
    probe.configure(auto_aof_rewrite_percentage=0)
    probe.call("SET", "a", os.urandom(5000))
    assert_no_rewrite_is_due(probe)
    probe.configure(auto_aof_rewrite_percentage=100)
    probe.wait_for(aof_rewrites=1, aof_rewrite_in_progress=0, aof_last_bgrewrite_status="ok")


@pytest.mark.slow
def test_automatic_rewrites_back_off_after_failures_and_bgrewriteaof_does_not(probe):
    assert probe.rewrite() == "ok"
    probe.arm("rewriter.start", "fail ENOSPC always")
    probe.call("SET", "k", os.urandom(10_000))
    started = time.monotonic()
    probe.configure(auto_aof_rewrite_min_size=1)
    wait_until(lambda: probe["aof_rewrites_consecutive_failures"] >= 3)
    assert time.monotonic() - started >= 2 + 4
    probe.disarm("rewriter.start")
    assert probe.rewrite() == "ok"
    assert probe["aof_rewrites_consecutive_failures"] == 0
