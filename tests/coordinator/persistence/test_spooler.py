"""When a reply may leave from the spool, driven by the writer's messages and a fake clock."""

import errno
from pathlib import Path
from unittest.mock import Mock

import pytest

from coordinator.lifecycle.shutdown import ShutdownState
from coordinator.persistence.spooler import ANSWER_SECONDS, GATHER_SECONDS
from loader.spool import LogEnd, read_spool
from protocol import messages, spool
from protocol.runtime import failpoints
from tests.coordinator.in_process import LOG, OWN_LOG, START

OK = "+OK\r\n"


class Spooling:
    """A coordinator whose writer has just written frame 1."""

    def __init__(self, in_process, **directives):
        self.coordinator = in_process(aof_reply_after="spooled", **directives).start()
        self.path = Path(self.coordinator.server.persistence.spooler.path)
        self.client = self.coordinator.connect()
        assert self.client.send("SET first 1") == ""
        self.coordinator.report(written=1, synced=1)
        assert self.client.received() == OK
        self.frames = self.coordinator.sent(messages.Frame)

    def wait(self, seconds):
        self.coordinator.now += seconds * 1.01
        self.coordinator.settle()

    def sent_numbers(self):
        self.frames += (new := self.coordinator.sent(messages.Frame))
        return [frame.number for frame in new]

    def replayed_after(self, number, log=LOG):
        """The frames that a start would take from the spool, if the log ended with this one."""
        self.wait(GATHER_SECONDS)
        self.sent_numbers()
        end = LogEnd(log.log_id, number, self.frames[number - 1].time_ms)
        return [frame.number for frame in read_spool(self.path.with_suffix(""), end).frames]


@pytest.fixture
def spooling(in_process):
    return Spooling(in_process)


def test_replies_leave_from_the_spool_and_frames_follow_in_a_batch(spooling):
    assert [spooling.client.send(f"SET k {n}") for n in range(3)] == [OK] * 3
    assert spooling.sent_numbers() == []
    spooling.wait(GATHER_SECONDS)
    assert spooling.sent_numbers() == [2, 3, 4]
    assert spooling.replayed_after(1) == [2, 3, 4]


def test_a_silent_writer_soon_holds_writes_and_its_next_answer_spools_all_that_waits(spooling):
    assert spooling.client.send("SET a 1") == OK
    spooling.wait(ANSWER_SECONDS)
    held, later = spooling.coordinator.connect(), spooling.coordinator.connect()
    assert held.send("SET b 1") == ""
    spooling.coordinator.report(written=2)
    assert later.send("SET c 1") == OK
    assert held.received() == OK
    assert spooling.replayed_after(2) == [3, 4]


def test_nothing_is_spooled_until_the_log_has_a_frame_of_this_start(in_process):
    coordinator = in_process(aof_reply_after="spooled")
    coordinator.start_writer()
    coordinator.from_child(OWN_LOG._replace(written=START._replace(number=7)))
    coordinator.from_writer(messages.Opened(LOG, START._replace(number=7)))
    coordinator.report(written=7, synced=7)
    client = coordinator.connect()
    assert client.send("SET a 1") == ""
    coordinator.report(written=8, synced=7)
    assert client.send("SET b 1") == OK + OK


def test_a_spool_that_finds_no_room_leaves_no_file(spooling, monkeypatch):
    monkeypatch.setattr("os.posix_fallocate", Mock(side_effect=OSError(errno.ENOSPC, "Full")))
    assert (spooling.client.send("SET a 1"), spooling.path.exists()) == ("", False)
    spooling.coordinator.report(written=2)
    assert spooling.client.received() == OK


def test_a_write_error_ends_spooling_at_once(spooling):
    queued = spooling.coordinator.connect()
    spooling.coordinator.from_writer(messages.WriteFailed("No space left on device"))
    assert queued.send("SET k v").startswith("-MISCONF")


def test_always_never_uses_the_spool(in_process):
    spooling = Spooling(in_process, appendfsync="always")
    assert spooling.client.send("SET k v") == ""
    assert not spooling.path.exists()


def test_a_change_to_always_holds_the_next_reply_and_removes_the_spool_once_synced(spooling):
    assert spooling.client.send("SET a 1") == OK
    assert spooling.client.send("CONFIG SET appendfsync always", "SET b 1") == OK
    spooling.coordinator.report(written=3, synced=1)
    assert (spooling.client.received(), spooling.path.exists()) == ("", True)
    spooling.coordinator.report(written=3, synced=3)
    spooling.coordinator.pass_time(0.1)
    assert (spooling.client.received(), spooling.path.exists()) == (OK, False)


def test_replies_wait_for_the_writer_while_a_rewrite_is_installed(spooling):
    coordinator, new_log = spooling.coordinator, LOG._replace(inode=2, log_id=2)
    spooling.client.send("BGREWRITEAOF", "SET a 1")
    coordinator.from_child(messages.Rewritten(new_log, START._replace(number=1), 0))
    assert spooling.client.send("SET b 1") == ""
    coordinator.from_writer(messages.Opened(new_log, START._replace(number=2)))
    coordinator.report(written=3)
    assert spooling.client.send("SET c 1") == OK + OK
    spooling.frames = [messages.Frame(0, 0, b"")] * 3
    assert spooling.replayed_after(3, new_log) == [4]


def test_a_deleted_spool_is_made_again_with_the_frames_that_only_it_had(spooling):
    assert spooling.client.send("SET a 1") == OK
    spooling.path.unlink()
    spooling.coordinator.pass_time(0.2)
    spooling.coordinator.settle()
    assert spooling.replayed_after(1) == [2]
    assert spooling.client.send("SET b 1") == ""


@pytest.mark.parametrize("point", ["before-spool", "mid-spool"])
def test_a_failed_spool_keeps_what_it_had_and_replies_wait(spooling, tmp_path, monkeypatch, point):
    assert spooling.client.send("SET a 1") == OK
    monkeypatch.setattr(failpoints, "folder", str(tmp_path))
    (tmp_path / f"coordinator.{point}").write_text("fail EIO")
    assert spooling.client.send("SET b 1") == ""
    assert spooling.sent_numbers() == [2, 3]
    assert spooling.replayed_after(1) == [2]
    spooling.coordinator.report(written=3)
    assert spooling.client.received() == OK


def test_the_ring_goes_round_and_keeps_every_unwritten_frame(spooling):
    value = "v" * 50_000
    for number in range(2, 2 + 3 * spool.HALF_BYTES // len(value)):
        assert spooling.client.send(f"SET k {value}") == OK
        if number % 10 == 0:
            spooling.coordinator.report(written=number - 5)
            assert spooling.replayed_after(number - 5) == list(range(number - 4, number + 1))
    assert spooling.path.stat().st_size == spool.FILE_BYTES


def test_a_clean_stop_removes_the_spool_only_once_the_log_has_synced_it(spooling):
    coordinator = spooling.coordinator
    assert spooling.client.send("SET a 1", "SHUTDOWN") == OK
    coordinator.report(written=2, synced=1)
    assert spooling.path.exists()
    coordinator.report(written=2, synced=2)
    coordinator.from_writer(messages.Closed(""))
    assert (coordinator.server.shutdown.state, spooling.path.exists()) == (
        ShutdownState.DONE,
        False,
    )
