"""The rewriter's half of a rewrite, with a scripted coordinator in place of the bus."""

import random
import time
from collections import deque

import pytest

from protocol import marks
from protocol.marks import Header
from protocol.messages import DiffsStopped, Spooled, StopDiffs
from protocol.records import NO_DEADLINE, STRING, Section, Snapshot
from protocol.settings import Settings
from rewriter.rewrite import Rewrite
from rewriter.temp_file import INCREMENTAL_SYNC_BYTES, TempFile
from tests.writer.bad_disk import BadDisk, frame, last_frame_in

BASE = 10


class Coordinator:
    """Sends `early` at once, and `answer` when the rewriter says "!"."""

    def __init__(self, early, answer):
        self.heard, self.mail, self._answer = [], deque(early), answer

    def send(self, message):
        self.heard.append(message)
        if isinstance(message, StopDiffs):
            self.mail += self._answer

    def receive(self, timeout_ms=0):
        if self.mail:
            return self.mail.popleft()
        time.sleep(timeout_ms / 1000)
        return None


class Restless(Coordinator):
    """Has another diff whenever the rewriter waits for one."""

    def __init__(self):
        super().__init__([], [])
        self.number = BASE

    def receive(self, timeout_ms=0):
        if timeout_ms and StopDiffs not in map(type, self.heard):
            time.sleep(0.002)
            self.number += 1
            self.mail.append(frame(self.number))
            self._answer = [DiffsStopped(self.number)]
        return super().receive()


@pytest.fixture
def rewrite(tmp_path):
    def rewrite(coordinator, form="rdb", disk=None, value=b"1"):
        """Returns the number of the last frame in the new log."""
        settings = Settings()
        settings.dir = str(tmp_path)
        snapshot = Snapshot([], [Section(0, 1, 0, [[(STRING, b"a", value, NO_DEADLINE)]])])
        header = Header(marks.new_log_id(), BASE, 1, form)
        file, end = Rewrite(disk or BadDisk(), coordinator, settings, header).run(snapshot)
        (path,) = tmp_path.iterdir()
        assert (file.inode, end.offset) == (path.stat().st_ino, path.stat().st_size)
        assert marks.parse_header(path.read_bytes(), file.header_offset) == header
        assert last_frame_in(path) == end.number
        return end.number

    return rewrite


@pytest.mark.parametrize("form", ["rdb", "commands"])
def test_diffs_from_before_and_during_the_handshake_are_appended_and_synced(rewrite, form):
    coordinator = Coordinator([frame(11), frame(12)], [frame(13), DiffsStopped(13)])
    disk, writes_at_sync = BadDisk(), []
    disk.before["sync"] = lambda: writes_at_sync.append(len(disk.written))
    assert rewrite(coordinator, form, disk) == 13
    assert writes_at_sync[-1] == len(disk.written)
    assert {each.number for each in coordinator.heard if isinstance(each, Spooled)} == {12, 13}


@pytest.mark.parametrize("form", ["rdb", "commands"])
def test_the_coordinator_hears_of_progress_within_one_huge_value(rewrite, form):
    """Or it would end the rewrite of a value that takes longer than its timeout."""
    disk, writes_at_contact = BadDisk(), set()

    class Watching(Coordinator):
        def receive(self, timeout_ms=0):
            writes_at_contact.add(len(disk.written))
            return super().receive(timeout_ms)

    rewrite(Watching([], [DiffsStopped(BASE)]), form, disk, random.Random(1).randbytes(12 * 2**20))
    assert len(writes_at_contact) >= 12


def test_the_handshake_comes_even_if_diffs_never_pause(rewrite):
    assert rewrite(coordinator := Restless()) == coordinator.number > BASE


@pytest.mark.parametrize(
    ("early", "answer", "cause"),
    [
        ([frame(12)], [DiffsStopped(12)], "diff 11 is missing"),
        ([frame(11), frame(11)], [DiffsStopped(11)], "diff 12 is missing"),
        ([frame(11)], [DiffsStopped(12)], "the diffs end at 11, not at 12"),
        pytest.param([], [], 'did not answer "!" in 5 s', marks=pytest.mark.slow),
    ],
)
def test_a_rewrite_fails_unless_it_has_exactly_the_diffs_that_were_sent(
    rewrite, early, answer, cause
):
    with pytest.raises(OSError, match=cause):
        rewrite(Coordinator(early, answer))


@pytest.mark.parametrize(("incremental", "syncs"), [(True, 1), (False, 0)])
def test_incremental_fsync_syncs_every_32_mb(tmp_path, incremental, syncs):
    output = TempFile(disk := BadDisk(), str(tmp_path / "temp"), incremental)
    output.add(bytes(INCREMENTAL_SYNC_BYTES - 1))
    assert disk.counts["sync"] == 0
    output.add(b"x")
    output.add(b"x")
    output.close()
    assert disk.counts["sync"] == syncs
