"""What `INFO persistence` and `LATENCY` tell of the log."""

import pytest

from tests.support import wait_until

STALL, STALL_MS = "stall 0.05", 50


def test_info_has_the_aof_and_rdb_fields_of_redis(probe, redis7):
    with redis7(appendonly="yes").client() as redis:
        fields = {name for name in redis.info("persistence") if name.startswith(("aof_", "rdb_"))}
    assert len(fields) > 20
    assert fields - probe.client.info("persistence").keys() == set()


def test_info_follows_the_log_and_a_rewrite(probe):
    probe.call("MSET", "a", 1, "b", 2)
    with probe.server.freeze("writer"):
        writer = probe.send(f"SET c {'x' * 5000}")
        assert 5000 < probe["aof_buffer_length"] < 6000
    writer.read()
    wait_until(lambda: probe["aof_current_size"] == probe.log_path.stat().st_size)
    assert probe["aof_buffer_length"] == 0
    with probe.gate("rewriter.snapshot") as reached:
        probe.call("BGREWRITEAOF")
        reached()
        assert probe["rewriter_pid"] == probe.server.pid("rewriter")
        assert (probe["aof_rewrite_in_progress"], probe["current_save_keys_total"]) == (1, 3)
        assert probe["aof_current_rewrite_time_sec"] >= 0
    probe.wait_for(aof_rewrite_in_progress=0, aof_current_rewrite_time_sec=-1, rewriter_pid=0)
    assert probe["aof_base_size"] == probe["aof_current_size"] == probe.log_path.stat().st_size
    assert probe["aof_last_rewrite_time_sec"] >= 0
    assert probe["aof_last_cow_size"] > 0
    assert probe.client.info("stats")["total_forks"] == "1"


@pytest.fixture
def watched(probe):
    probe.configure(latency_monitor_threshold=STALL_MS)
    probe.call("LATENCY", "RESET")
    return probe


def assert_caught(probe, *events):
    __tracebackhide__ = True
    for event in events:
        spikes = wait_until(lambda event=event: probe.call("LATENCY", "HISTORY", event), event)
        assert spikes[-1][1] >= STALL_MS
        assert event.encode() in [row[0] for row in probe.call("LATENCY", "LATEST")]


def write_slowly(probe):
    probe.arm("writer.before-write", f"{STALL} always")
    probe.call("INCR", "k")


def test_latency_of_a_write_alone(watched):
    watched.configure(appendfsync="always")
    write_slowly(watched)
    assert_caught(watched, "aof-write", "aof-write-alone")


def test_latency_of_a_write_behind_an_fsync(watched):
    with watched.gate("writer.before-fsync") as reached:
        watched.call("INCR", "k")
        watched.call("WAITAOF", 1, 0, 1)
        reached()
        write_slowly(watched)
    assert_caught(watched, "aof-write", "aof-write-pending-fsync")


def test_latency_of_a_write_beside_a_child(watched):
    watched.configure(appendfsync="always")
    watched.stall_a_rewrite()
    write_slowly(watched)
    watched.server.kill("rewriter")
    assert_caught(watched, "aof-write", "aof-write-active-child")


def test_latency_of_an_fsync_under_always(watched):
    watched.configure(appendfsync="always")
    watched.arm("writer.before-fsync", f"{STALL} always")
    watched.call("INCR", "k")
    assert_caught(watched, "aof-fsync-always")


def test_latency_of_the_steps_of_a_rewrite(watched):
    watched.arm("coordinator.before-fork", STALL)
    watched.arm("writer.before-rename", STALL)
    with watched.gate("rewriter.finish") as reached:
        watched.call("BGREWRITEAOF")
        reached()
        write_slowly(watched)
    assert_caught(watched, "fork", "aof-rewrite-diff-write", "aof-rename")
