"""A replica never tells its primary of more than is safe, or synced, on its own disk."""

import random

from coordinator.replication.acknowledgements import Acknowledgements
from coordinator.replication.handshake import encode


def test_an_offset_is_acknowledged_once_and_only_when_its_frame_is_safe():
    acks = Acknowledgements()
    acks.add(5, 100)
    acks.add(6, 200)
    assert not acks.advance(4, 4)
    assert acks.advance(5, 4) and not acks.advance(5, 4)
    assert acks.request() == encode(b"REPLCONF ACK 100 FACK -1".split())


def test_without_a_log_all_is_safe_and_nothing_is_synced():
    acks = Acknowledgements()
    acks.add(0, 100)
    assert acks.advance(0, -1)
    assert (acks.safe_offset, acks.synced_offset) == (100, -1)


def test_the_synced_offset_follows_a_disk_that_is_always_behind_and_never_passes_it():
    rng, acks, synced = random.Random(0), Acknowledgements(), 0
    for frame in range(1, 500):
        acks.add(frame, frame * 10)
        synced = max(synced, frame - rng.randint(1, 20))
        acks.advance(frame, synced)
        assert (frame - 45) * 10 < acks.synced_offset <= synced * 10
    acks.advance(frame, frame)
    assert acks.synced_offset == frame * 10
