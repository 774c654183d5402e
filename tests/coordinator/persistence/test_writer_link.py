"""The link and a real writer, with the messages between them delivered one by one."""

import itertools
import random
from collections import deque

import pytest

from coordinator.persistence.writer_link import WriterLink
from protocol import marks
from protocol.marks import Header, LogPosition
from protocol.messages import Create, Fence, Frame, Frames, Hello, Install, LogFile, SetAside
from protocol.runtime.bus import Peer
from tests.support import wait_until
from tests.writer.bad_disk import NAME, BadDisk, frame, last_frame_in, policy
from writer.service import Writer

EPOCH = 7


class Killed(BaseException):
    pass


def die():
    raise Killed


class Pair:
    def __init__(self, folder, appendfsync="always"):
        self.folder, self.published = folder, 0
        self.to_link, self.to_writer = deque(), deque()
        self.link = WriterLink(NAME, lambda: EPOCH, self._send)
        self.unnoticed_deaths = []  # peers to which one more send succeeds
        self._numbers = itertools.count(1)
        self.writer = None
        self.replace_writer()
        self.link.configure(policy(appendfsync))
        self.link.request(Create(NAME, 0))

    def replace_writer(self):
        """What the dead one has sent still arrives. What it was sent does not."""
        if self.writer is not None:
            self.writer.handle(0, Fence())  # closes its log, as the kernel would
        number = next(self._numbers)
        peer = self.peer = Peer("writer", number, b"")
        self.disk = BadDisk()
        self.writer = Writer(self.disk, str(self.folder), lambda m: self.to_link.append((peer, m)))
        self.to_writer.clear()
        self.reconnect()

    def reconnect(self):
        self.to_link.append((self.peer, Hello()))

    def publish(self):
        self.published += 1
        self.link.publish(frame(self.published))

    def rewrite(self):
        """Order the install of a log whose snapshot is up to two frames old."""
        header = Header(marks.new_log_id(), max(self.published - 2, 0), 1)
        path = self.folder / f"temp-{next(self._numbers)}"
        size = path.write_bytes(marks.encode_header(header))
        residual = [frame(n + 1) for n in range(header.base_number, self.published)]
        file, end = (
            LogFile(path.stat().st_ino, header.log_id),
            LogPosition(header.base_number, size),
        )
        self.link.request(Install(NAME, path.name, file, end.number, end, residual, False))

    def link_hears(self):
        if self.to_link:
            self.link.receive(*self.to_link.popleft())

    def writer_hears(self):
        if self.to_writer:
            self.writer.handle(EPOCH, self.to_writer.popleft())

    def writer_works(self):
        self.writer.step()

    def settle(self):
        while self.to_link or self.to_writer:
            while self.to_writer:
                self.writer_hears()
            self.writer_works()
            while self.to_link:
                self.link_hears()

    def assert_all_is_kept(self):
        self.settle()
        assert self.link.synced_number == last_frame_in(self.folder / NAME) == self.published
        assert (self.link.unwritten.size_bytes, list(self.link.requests)) == (0, [])

    def _send(self, peer, message):
        if peer == self.peer:
            self.to_writer.append(message)
        elif peer in self.unnoticed_deaths:
            self.unnoticed_deaths.remove(peer)
            return True
        return peer == self.peer


@pytest.fixture
def pair(tmp_path):
    pair = Pair(tmp_path)
    pair.settle()
    return pair


@pytest.mark.parametrize("is_known_dead", [True, False])
def test_a_dead_writers_late_hello_does_not_displace_its_successor(pair, is_known_dead):
    dead = pair.peer
    pair.replace_writer()
    pair.settle()
    if not is_known_dead:
        pair.unnoticed_deaths.append(dead)
    pair.link.receive(dead, Hello())
    pair.publish()
    pair.link.ping()
    pair.assert_all_is_kept()


def test_the_answer_to_an_earlier_fence_does_not_pass_for_that_to_the_last(pair):
    pair.reconnect()
    pair.reconnect()
    for event in (pair.link_hears, pair.link_hears, pair.writer_hears, pair.link_hears):
        event()
    pair.reconnect()
    pair.publish()
    pair.assert_all_is_kept()


def test_a_dropped_frame_is_asked_for_again(pair):
    for _ in range(4):
        pair.publish()
    del pair.to_writer[1]
    pair.assert_all_is_kept()


def test_gathered_frames_go_in_bounded_batches_and_a_large_one_alone(pair):
    sizes = [10, 10, 100_000, *[10_000] * 30]
    frames = [Frame(number, 1, bytes(size)) for number, size in enumerate(sizes, 1)]
    for each in frames:
        pair.link.publish(each, True)
    pair.link.flush()
    batches = [Frames(frames[:2]), frames[2], Frames(frames[3:29]), Frames(frames[29:])]
    assert list(pair.to_writer) == batches


def test_a_repeated_frame_is_written_once(pair):
    for _ in range(3):
        pair.publish()
    pair.to_writer *= 2
    pair.assert_all_is_kept()


def test_a_gap_does_not_swallow_a_later_request_to_sync(tmp_path):
    pair = Pair(tmp_path, "no")
    pair.settle()
    for _ in range(3):
        pair.publish()
    pair.to_writer.remove(frame(2))
    pair.settle()
    pair.link.sync(1)
    wait_until(lambda: pair.settle() or pair.writer_works() or pair.link.synced_number >= 1)


@pytest.mark.parametrize("busy_with", ["a new writer", "another order"])
def test_frames_behind_a_waiting_install_do_not_go_to_the_old_log(pair, busy_with):
    if busy_with == "a new writer":
        pair.replace_writer()
        pair.link_hears()
        pair.writer_hears()
        pair.link_hears()
    else:
        pair.link.request(SetAside(["other"]))
    pair.rewrite()
    pair.publish()
    pair.assert_all_is_kept()


def test_a_writer_may_be_replaced_before_each_change_to_the_disk(tmp_path):
    def survives(change, nth):
        """False once `nth` is past the last such change."""
        (folder := tmp_path / f"{change}-{nth}").mkdir()
        pair, count = Pair(folder), itertools.count()
        first = pair.writer
        pair.disk.before[change] = lambda: next(count) == nth and die()
        for act in (pair.publish, pair.publish, pair.rewrite, pair.publish):
            act()
            try:
                pair.settle()
            except Killed:
                pair.replace_writer()
                pair.settle()
        pair.assert_all_is_kept()
        assert [path.name for path in folder.iterdir()] == [NAME]
        return pair.writer is not first

    for change in ("create", "write", "cut", "sync", "sync_folder", "rename"):
        assert next(nth for nth in itertools.count() if not survives(change, nth)) > 0


@pytest.mark.parametrize("seed", range(40))
def test_no_order_of_events_takes_back_a_reported_frame(tmp_path, seed):
    rng, pair = random.Random(seed), Pair(tmp_path)
    link = pair.link

    def rewrite():
        if not any(isinstance(order, Install) for order, _ in link.requests):
            pair.rewrite()

    def repeat_a_frame():
        if pair.to_writer and isinstance(pair.to_writer[0], Frame | Frames):
            pair.to_writer.append(pair.to_writer[0])

    pair.settle()
    weights = {
        pair.publish: 12,
        pair.link_hears: 30,
        pair.writer_hears: 30,
        pair.writer_works: 15,
        pair.replace_writer: 2,
        pair.reconnect: 1,
        rewrite: 3,
        repeat_a_frame: 2,
        lambda: link.request(SetAside(["other"])): 1,
        lambda: pair.disk.fail(rng.choice(BadDisk.CHANGES)): 1,
        lambda: pair.disk.before.update({rng.choice(BadDisk.CHANGES): die}): 2,
        lambda: pair.disk.before.clear(): 2,
    }
    for event in rng.choices(list(weights), list(weights.values()), k=400):
        before = link.written.number
        try:
            event()
        except Killed:
            pair.replace_writer()
        assert link.written.number >= before
    assert last_frame_in(tmp_path / NAME, may_be_torn=True) >= link.written.number
    pair.replace_writer()
    pair.settle()
    if link.lost:
        pair.rewrite()
    pair.publish()
    pair.assert_all_is_kept()
