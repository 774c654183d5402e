"""The coordinator's half of the "!" handshake, and the bound on frames that are under way."""

from coordinator.persistence.diffs import Diffs
from coordinator.persistence.resend_buffer import WINDOW_BYTES, ResendBuffer
from protocol.messages import DiffsStopped, Frame, Hello, Spooled, StopDiffs
from tests.writer.bad_disk import frame


def large(number):
    return Frame(number, 1, bytes(WINDOW_BYTES))


def test_diffs_flow_from_the_hello_to_the_handshake_and_the_rest_is_the_residual():
    diffs = Diffs(10, (sent := []).append)
    diffs.publish(frame(11))
    assert sent == []
    diffs.receive(Hello())
    diffs.publish(frame(12))
    diffs.receive(StopDiffs())
    diffs.publish(frame(13))
    diffs.receive(Hello())
    diffs.receive(Spooled(11, 0))
    assert sent == [frame(11), frame(12), DiffsStopped(12)]
    assert diffs.residual(12) == [frame(13)]


def test_without_diffs_the_answer_is_the_snapshots_own_number():
    diffs = Diffs(10, (sent := []).append)
    diffs.receive(Hello())
    diffs.receive(StopDiffs())
    assert (sent, diffs.residual(10)) == ([DiffsStopped(10)], [])


def test_diffs_that_the_window_held_back_join_the_residual():
    diffs = Diffs(0, (sent := []).append)
    diffs.receive(Hello())
    for number in (1, 2, 3):
        diffs.publish(large(number))
    assert [diff.number for diff in sent] == [1]
    diffs.receive(Spooled(1, 0))
    diffs.receive(StopDiffs())
    diffs.receive(Spooled(2, 0))
    assert sent[-1] == DiffsStopped(2)
    assert [diff.number for diff in diffs.residual(2)] == [3]


def test_the_resend_buffer_keeps_each_frame_until_it_is_acknowledged():
    frames = ResendBuffer()
    for number in (1, 2, 3):
        frames.add(frame(number))
    assert list(frames.take(1)) == [frame(1)]
    assert (frames.oldest(), frames.newest()) == (frame(1), frame(3))
    assert list(frames.take()) == [frame(2), frame(3)]
    frames.rewind(1)
    assert list(frames.take()) == [frame(2), frame(3)]
    frames.acknowledge(3)
    assert (frames.size_bytes, frames.oldest(), frames.newest()) == (0, None, None)
