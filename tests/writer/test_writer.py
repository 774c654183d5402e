"""The writer, driven message by message."""

import errno
import os
import threading
import time

import pytest

from protocol import messages
from protocol.filler import FILLER
from protocol.marks import LogPosition
from protocol.messages import Create, Fence, Install, Open, Opened, Ping, Progress, Resend, Sync
from tests.support import wait_until
from tests.writer.bad_disk import NAME, BadDisk, frame, last_frame_in, policy
from writer.service import Writer
from writer.syncer import SLOW_SECONDS


class Bench:
    def __init__(self, folder, configure):
        self.path, self.disk, self.sent = folder / NAME, BadDisk(), []
        self.writer = Writer(self.disk, str(folder), self.sent.append)
        self.tell(configure)

    def tell(self, *orders):
        for order in orders:
            self.writer.handle(1, order)
        self.writer.step()

    def said(self, kind):
        return [message for message in self.sent if type(message) is kind]

    def run_until(self, condition):
        wait_until(lambda: self.writer.step() or condition())

    @property
    def numbers(self):
        """Written and synced, as last reported."""
        report = self.said(Progress)[-1]
        return report.written_number, report.synced_number

    def order_for_successor(self):
        report = self.said(Progress)[-1]
        return Open(
            NAME,
            self.said(Opened)[-1].file,
            LogPosition(*report[:2]),
            LogPosition(*report[2:]),
            False,
        )

    def hold_fsync(self):
        """Returns the event that lets it end."""
        release = threading.Event()
        self.disk.before["sync"] = lambda: release.wait(60)
        return release


@pytest.fixture
def bench(tmp_path):
    benches = []

    def bench(appendfsync, *orders, **changes):
        """A writer on a new log, unless it is given other orders."""
        benches.append(new := Bench(tmp_path, policy(appendfsync, **changes)))
        new.tell(*orders or [Create(NAME, 0)])
        if not orders:
            new.disk.counts.clear()
        return new

    yield bench
    for each in benches:
        each.tell(Fence())


def test_always_writes_all_waiting_frames_at_once_and_reports_after_one_fsync(bench):
    writer, reports = bench("always"), []
    writer.disk.before["sync"] = lambda: reports.append(writer.numbers)
    writer.tell(frame(1), frame(2), frame(3))
    assert (reports, writer.numbers) == ([(0, 0)], (3, 3))
    assert writer.disk.counts == {"write": 2, "sync": 1}  # the frames, and filler
    assert writer.path.stat().st_mode & 0o777 == 0o600


def test_everysec_reports_before_the_fsync_and_calls_synced_only_what_came_before_it(bench):
    writer = bench("everysec")
    release = writer.hold_fsync()
    writer.tell(frame(1))
    writer.run_until(lambda: writer.disk.counts["sync"])
    writer.tell(frame(2))
    assert writer.numbers == (2, 0)
    release.set()
    writer.run_until(lambda: writer.numbers == (2, 2))
    assert (2, 1) in [(each.written_number, each.synced_number) for each in writer.said(Progress)]


@pytest.mark.parametrize("order", [Sync(), policy("everysec", skip_fsync=True), messages.Close()])
def test_no_syncs_on_request_at_a_change_of_policy_and_at_a_stop(bench, order):
    writer = bench("no")
    writer.tell(frame(1))
    assert (writer.numbers, writer.disk.counts["sync"]) == ((1, 0), 0)
    writer.tell(order)
    writer.run_until(lambda: writer.numbers == (1, 1))


def test_a_known_frame_is_dropped_and_a_gap_is_asked_for_once(bench):
    writer = bench("always")
    writer.tell(frame(1), frame(1), frame(3), frame(4))
    assert (writer.said(Resend), writer.numbers) == ([Resend(1)], (1, 1))
    writer.tell(frame(1), frame(2), frame(3), frame(2), frame(4))
    assert (len(writer.said(Resend)), last_frame_in(writer.path)) == (1, 4)


def test_a_fence_drops_the_frames_that_are_not_written(bench):
    writer = bench("always")
    writer.tell(frame(1))
    writer.tell(frame(2), Fence(5), frame(2))
    assert (writer.said(messages.Fenced), last_frame_in(writer.path)) == ([(1, 5)], 1)


def test_a_write_is_postponed_behind_an_fsync_for_two_seconds_and_that_is_counted(bench):
    writer = bench("everysec", postpone=True)
    release, started = writer.hold_fsync(), time.monotonic()
    writer.tell(frame(1), Sync())
    writer.tell(frame(2))
    writer.run_until(lambda: writer.numbers == (2, 0))
    assert time.monotonic() - started >= SLOW_SECONDS
    writer.tell()
    writer.tell(Ping())
    release.set()
    figures = writer.said(messages.WriterStats)[-1]
    assert (figures.delayed_fsyncs, figures.fsync_running) == (1, True)


@pytest.mark.parametrize("failing", [["write"], ["write", "cut"]])
def test_a_failed_write_is_cut_back_tried_again_and_logged_once(bench, caplog, failing):
    writer = bench("always")
    writer.tell(frame(1))
    whole_bytes = writer.said(Progress)[-1].written_offset
    writer.disk.fail(*failing, code=errno.ENOSPC)
    writer.tell(frame(2))
    assert (writer.path.stat().st_size == whole_bytes) == ("cut" not in failing)
    writer.run_until(lambda: writer.disk.counts["cut"] >= 2)
    assert writer.numbers == (1, 1)
    writer.disk.before.clear()
    writer.tell(frame(3))
    writer.run_until(lambda: writer.numbers == (3, 3))
    assert writer.said(messages.WriteFailed) == [("No space left on device",), ("",)]
    assert caplog.text.count("Cannot write to the log") == 1
    assert last_frame_in(writer.path) == 3


@pytest.mark.parametrize("appendfsync", ["always", "everysec"])
def test_after_a_failed_fsync_the_file_is_never_touched_again(bench, appendfsync):
    writer = bench(appendfsync)
    writer.disk.fail("sync")
    writer.tell(frame(1))
    writer.run_until(lambda: writer.said(messages.LogLost))
    changes = {"write": 2 if appendfsync == "always" else 1, "sync": 1}
    writer.disk.before.clear()
    writer.tell(frame(2), Sync(), messages.Close())
    assert (writer.numbers[1], writer.disk.counts) == (0, changes)


def test_a_successor_keeps_unreported_frames_and_writes_the_unsynced_ones_again(bench):
    first = bench("no")
    first.tell(frame(1), Sync())
    first.run_until(lambda: first.numbers == (1, 1))
    first.tell(frame(2))
    order = first.order_for_successor()
    first.tell(frame(3))
    end = first.path.stat().st_size
    with first.path.open("ab") as file:
        file.write(b"#F:4 1 ")
    second = bench("always", order)
    assert second.said(Opened) == [Opened(order.file, LogPosition(3, end))]
    assert second.disk.written[0] == (order.synced.offset, end - order.synced.offset)
    assert (second.numbers, second.disk.counts["sync_folder"]) == ((3, 3), 1)
    second.tell(frame(3), frame(4))
    assert last_frame_in(second.path) == 4


@pytest.mark.parametrize("place", ["header", "unsynced frame"])
def test_a_successor_gives_up_a_file_that_does_not_match(bench, place):
    first = bench("no")
    first.tell(frame(1))
    with first.path.open("r+b") as file:
        file.seek(10 if place == "header" else first.path.stat().st_size - 4)
        file.write(b"?")
    second = bench("always", first.order_for_successor())
    assert second.said(messages.LogLost)
    assert not any(report.synced_number for report in second.said(Progress))


def test_a_failed_rename_leaves_the_old_log_in_use(bench, tmp_path):
    writer = bench("always")
    (temp := tmp_path / "temp").write_bytes(header := writer.path.read_bytes())
    file = writer.said(Opened)[-1].file._replace(inode=temp.stat().st_ino)
    writer.disk.fail("rename")
    writer.tell(
        frame(1), Install(NAME, "temp", file, 0, LogPosition(0, len(header)), [frame(1)], False)
    )
    writer.tell(frame(2))
    assert writer.said(messages.InstallFailed) == [("Input/output error",)]
    assert (list(tmp_path.iterdir()), last_frame_in(writer.path)) == ([writer.path], 2)


@pytest.mark.parametrize("kept_bytes", [0, 100])
def test_a_cut_by_another_program_is_noticed_before_a_write_hides_it(bench, kept_bytes):
    writer = bench("everysec")
    writer.tell(frame(1), frame(2), frame(3))
    os.truncate(writer.path, kept_bytes)
    writer.tell(frame(4))
    assert writer.said(messages.LogLost) == [(f"{NAME} was changed by another program",)]
    assert (writer.numbers[0], writer.path.stat().st_size) == (3, kept_bytes)


def filler_bytes(path):
    data = path.read_bytes()
    return len(data) - len(data.rstrip(FILLER))


def test_a_batch_is_taken_like_its_frames(bench):
    writer = bench("no")
    writer.tell(frame(1), messages.Frames([tuple(frame(number)) for number in (1, 2, 3, 5)]))
    assert (writer.said(Resend), last_frame_in(writer.path)) == ([Resend(3)], 3)


def test_under_always_few_fsyncs_commit_a_new_size_and_none_is_for_filler_alone(bench):
    writer, sizes = bench("always"), []
    writer.disk.before["sync"] = lambda: sizes.append(writer.path.stat().st_size)
    for number in range(1, 1501):
        writer.tell(frame(number))
    assert (len(sizes), len(set(sizes)), last_frame_in(writer.path)) == (1500, 2, 1500)
    assert writer.said(Progress)[-1].written_offset == sizes[-1] - filler_bytes(writer.path)


@pytest.mark.parametrize(
    "order", [policy("everysec"), policy("always", skip_fsync=True), messages.Close()]
)
def test_filler_goes_at_a_change_of_policy_and_at_a_stop(bench, order):
    writer = bench("always")
    writer.tell(frame(1))
    assert filler_bytes(writer.path)
    writer.tell(order)
    assert (filler_bytes(writer.path), last_frame_in(writer.path)) == (0, 1)


def test_a_disk_without_room_for_filler_still_takes_frames(bench, caplog):
    writer = bench("always")

    def fail_the_second():
        if writer.disk.counts["write"] == 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    writer.disk.before["write"] = fail_the_second
    writer.tell(frame(1))
    writer.tell(frame(2))
    assert (writer.numbers, writer.said(messages.WriteFailed)) == ((2, 2), [])
    assert (filler_bytes(writer.path), last_frame_in(writer.path)) == (0, 2)
    assert caplog.text.count("Cannot prefill the log") == 1


@pytest.mark.parametrize("torn", [b"", b"#F:2 1 "])
def test_a_successor_saves_a_torn_frame_and_no_filler(bench, tmp_path, torn):
    first = bench("always")
    first.tell(frame(1))
    order = first.order_for_successor()._replace(save_tail=True)
    with first.path.open("r+b") as file:
        file.seek(order.written.offset)
        file.write(torn)
    second = bench("always", order)
    second.tell(frame(2))
    assert [path.read_bytes() for path in tmp_path.glob("*.torn.*")] == [torn] * bool(torn)
    assert (last_frame_in(second.path), filler_bytes(second.path) > 0) == (2, True)


@pytest.mark.parametrize("change", [-1, 1])
def test_filler_hides_no_change_of_size_by_another_program(bench, change):
    writer = bench("always")
    writer.tell(frame(1))
    os.truncate(writer.path, writer.path.stat().st_size + change)
    writer.tell(frame(2))
    assert writer.said(messages.LogLost) == [(f"{NAME} was changed by another program",)]
