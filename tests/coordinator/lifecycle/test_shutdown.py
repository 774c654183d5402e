"""A clean stop abandons no data that is meant to be logged, and acknowledges none that is not."""

import pytest

from aofd.client import ReplyError
from coordinator.lifecycle.shutdown import FAILED
from loader.reader import Reader
from loader.verdict import Outcome


def assert_is_sound(path):
    list(reader := Reader(path))
    assert reader.verdict.outcome is Outcome.SOUND


def test_a_stop_writes_and_syncs_what_was_only_published(start):
    probe = start(appendfsync="no", aof_reply_after="published")
    with probe.server.freeze("writer"):
        probe.call("SET", "k", 1)
        probe.send("SHUTDOWN")
        assert probe.holds(probe.send("SET late 1"))
    assert probe.server.wait() == 0
    assert_is_sound(probe.log_path)
    _, _, length, synced, _ = probe.log_path.read_bytes().rpartition(b"#F:")[2].split()
    assert (length, synced) == (b"0", b"1")
    probe.restart()
    assert probe.call("KEYS", "*") == [b"k"]


@pytest.mark.parametrize(
    ("point", "request_"),
    [("writer.before-write", "SHUTDOWN"), ("writer.before-fsync", "SHUTDOWN NOSAVE FORCE")],
)
def test_a_stop_on_a_failing_disk_does_not_release_held_replies(start, point, request_):
    probe = start(appendfsync="always")
    probe.arm(point, "fail EIO always")
    writer = probe.send("SET k 1")
    probe.wait_for(aof_last_write_status="err")
    probe.client.send(*request_.split())
    with pytest.raises(ConnectionError):
        writer.read()
    assert probe.server.wait() == 0


def test_shutdown_fails_while_published_writes_cannot_be_written(probe):
    probe.configure(aof_reply_after="published")
    probe.arm("writer.before-write", "fail ENOSPC always")
    probe.call("SET", "k", 1)
    with pytest.raises(ReplyError, match=FAILED):
        probe.call("SHUTDOWN")
    assert "acknowledged writes are not in the log: No space left on device" in probe.log


@pytest.mark.slow
def test_a_log_lost_at_the_last_moment_calls_the_stop_off_and_refuses_writes(start):
    probe = start()
    probe.client.pipeline([("SET", "k", 1), ("WAITAOF", 1, 0, 0)])
    probe.arm("rewriter.start", "fail EIO always")
    with probe.server.freeze("writer"):
        probe.log_path.unlink()
        stopper = probe.send("SHUTDOWN")
    assert str(stopper.read()) == FAILED
    assert probe.refusal().endswith("appendonly.aof was deleted or replaced")
    probe.client.send("SHUTDOWN", "NOSAVE", "FORCE")
    assert probe.server.wait() == 0


def test_a_log_deleted_just_before_the_stop_is_written_again(start):
    probe = start()
    probe.client.pipeline([("SET", "k", 1), ("WAITAOF", 1, 0, 0)])
    with probe.server.freeze("writer"):
        probe.log_path.unlink()
        probe.send("SHUTDOWN")
    assert probe.server.wait() == 0
    probe.restart()
    assert probe.call("GET", "k") == b"1"


def test_a_stop_waits_for_the_first_rewrite_and_fails_if_that_does(start):
    probe = start(appendonly="no", save="")
    probe.call("SET", "k", 1)
    probe.arm("rewriter.start", "fail ENOSPC always")
    probe.configure(appendonly="yes")
    with pytest.raises(ReplyError, match=FAILED):
        probe.call("SHUTDOWN")
    assert "Cannot stop, because the data is in no log" in probe.log
    assert probe.call("INCR", "k") == 2
    probe.server.processes()[0].terminate()
    probe.disarm("rewriter.start")
    assert probe.server.wait() == 0
    probe.restart(appendonly="yes")
    assert probe.call("GET", "k") == b"2"


@pytest.mark.slow
def test_a_stop_cancels_a_rewrite_that_nothing_depends_on(start):
    probe = start()
    probe.call("SET", "k", 1)
    probe.stall_a_rewrite()
    assert probe.server.stop() == 0
    assert [path.name for path in probe.server.dir.glob("[!.]*")] == ["appendonly.aof"]
    assert_is_sound(probe.log_path)


def test_a_stop_that_waits_can_be_called_off(probe):
    with probe.server.freeze("writer"):
        probe.send("SET k 1")
        stopper, writer = probe.send("SHUTDOWN"), probe.send("INCR k")
        assert probe.call("SHUTDOWN", "ABORT") == b"OK"
        assert str(stopper.read()) == FAILED
    assert writer.read() == 2


@pytest.mark.slow
def test_a_stop_without_a_log_saves_and_fails_if_it_cannot(start):
    probe = start(appendonly="no")
    probe.call("SET", "k", 1)
    probe.arm("rewriter.before-fsync", "fail EIO")
    with pytest.raises(ReplyError, match=FAILED):
        probe.call("SHUTDOWN")
    probe.restart()
    assert probe.call("GET", "k") == b"1"
    probe.call("SET", "k", 2)
    probe.client.send("SHUTDOWN", "NOSAVE")
    assert probe.server.wait() == 0
    probe.restart()
    assert probe.call("GET", "k") == b"1"
