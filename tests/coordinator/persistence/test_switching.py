"""Turning the log on and off while the server runs."""

import pytest

from tests.coordinator.probes import FOR_EVER


def test_switching_on_logs_what_was_there_and_what_comes_meanwhile(probe):
    probe.configure(appendonly="no", appendfsync="always")
    probe.call("SET", "before", 1)
    with probe.gate("rewriter.snapshot") as reached:
        probe.configure(appendonly="yes")
        reached()
        assert (probe["aof_enabled"], probe["log_open"]) == (1, 0)
        writer = probe.send("SET meanwhile 1", "WAITAOF 1 0 0")
        assert writer.read() == b"OK"
        assert probe.holds(writer)
    assert writer.read() == [1, 0]
    probe.call("SET", "after", 1)
    probe.call("DEBUG", "LOADAOF")
    assert probe.call("EXISTS", "before", "meanwhile", "after") == 3


def test_a_first_rewrite_that_fails_is_tried_until_it_works(probe):
    probe.configure(appendonly="no")
    probe.call("SET", "k", 1)
    probe.arm("rewriter.start", "fail ENOSPC")
    probe.configure(appendonly="yes")
    assert probe.call("WAITAOF", 1, 0, 0) == [1, 0]
    assert probe["aof_rewrites"] == 2


def test_switching_off_answers_once_the_log_is_synced_and_then_leaves_it_alone(probe):
    probe.configure(appendfsync="no")
    probe.client.pipeline([("SET", "k", 0), ("WAITAOF", 1, 0, 0), ("SET", "k", "logged")])
    with probe.gate("writer.before-fsync") as reached:
        switcher = probe.send("CONFIG SET appendonly no")
        reached()
        assert probe.holds(switcher)
    assert switcher.read() == b"OK"
    probe.wait_for(log_open=0, aof_enabled=0)
    probe.call("SET", "k", "in memory")
    assert probe["synced_frame"] == probe["published_frame"]
    log = probe.log_path.read_bytes()
    assert b"logged" in log
    assert b"in memory" not in log


def test_switching_off_is_a_way_out_of_a_writer_that_hangs(probe):
    probe.configure(appendfsync="no", aof_writer_buffer_limit=100)
    probe.client.pipeline([("SET", "safe", 0), ("WAITAOF", 1, 0, 0)])
    probe.call("SET", "safe", 1)
    with probe.server.freeze("writer"):
        probe.send("SET k 1")
        switcher = probe.send("CONFIG SET appendonly no")
        assert not probe.holds(probe.send("GET safe"))
        assert not probe.holds(probe.send("INCR safe"))
        assert probe.holds(switcher)
    assert switcher.read() == b"OK"


def test_switching_off_cancels_a_rewrite(probe):
    probe.stall_a_rewrite()
    probe.configure(appendonly="no")
    probe.wait_for(aof_rewrite_in_progress=0, aof_last_bgrewrite_status="ok")
    probe.wait_for_no_temp_files()


def test_switching_back_on_before_the_log_is_closed_loses_nothing(probe):
    with probe.server.freeze("writer"):
        probe.send("CONFIG SET appendonly no")
        probe.call("SET", "unlogged", 1)
        writer = probe.send("CONFIG SET appendonly yes", "SET k 1", "WAITAOF 1 0 0")
    assert [writer.read() for _ in range(3)] == [b"OK", b"OK", [1, 0]]
    probe.call("DEBUG", "LOADAOF")
    assert probe.call("EXISTS", "unlogged", "k") == 2


def test_bgrewriteaof_without_a_log_writes_one_and_does_not_append(probe):
    probe.configure(appendonly="no")
    probe.call("SET", "k", "in the one-off")
    assert probe.rewrite() == "ok"
    probe.call("SET", "k", "in memory")
    probe.wait_for(log_open=0, aof_enabled=0)
    log = probe.log_path.read_bytes()
    assert b"in the one-off" in log
    assert b"in memory" not in log


def test_config_set_outlives_a_crash_but_not_a_clean_stop(start):
    probe = start(appendonly="no", appendfsync="no", save="")
    probe.configure(appendonly="yes", appendfsync="always")
    probe.client.pipeline([("SET", "k", 1), ("WAITAOF", 1, 0, 0)])
    probe.crash_and_restart()
    assert [*map(probe.client.config, ("appendonly", "appendfsync"))] == ["yes", "always"]
    probe.restart()
    assert [*map(probe.client.config, ("appendonly", "appendfsync"))] == ["no", "no"]
    assert probe.call("GET", "k") == b"1"


@pytest.mark.slow
def test_a_crash_before_the_first_install_takes_the_writes_since_the_last_save(start):
    probe = start(appendonly="no", save="")
    probe.client.pipeline([("SET", "k", "saved"), ("SAVE",)])
    probe.arm("rewriter.snapshot", FOR_EVER)
    probe.configure(appendonly="yes")
    probe.wait_until_reached("rewriter.snapshot")
    assert probe.client.pipeline([("SET", "k", "new"), ("WAITAOF", 1, 0, 10)]) == [b"OK", [0, 0]]
    probe.crash_and_restart()
    assert probe.call("GET", "k") == b"saved"


@pytest.mark.parametrize(
    "requests", [("CONFIG SET appendonly no", "SAVE"), ("SAVE", "CONFIG SET appendonly no")]
)
def test_a_write_that_was_held_and_then_saved_survives(start, requests):
    probe = start()
    probe.arm("writer.before-write", "fail ENOSPC always")
    held = probe.send("SET k v")
    probe.wait_for(aof_last_write_status="err")
    assert probe.client.pipeline(map(str.split, requests)) == [b"OK", b"OK"]
    assert held.read() == b"OK"
    probe.disarm("writer.before-write")
    probe.crash_and_restart()
    assert probe.call("GET", "k") == b"v"
