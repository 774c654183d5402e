"""A server's position in a stream, and the notes that bring it back."""

import random

import pytest

from coordinator.replication.history import History

ID = b"a" * 40


def history_of(*pieces, limit_bytes=100):
    history = History()
    history.backlog_limit_bytes = limit_bytes
    history.start(ID, 0, 0)
    for piece in pieces:
        history.feed(piece)
    return history


def replayed(*notes):
    history = History()
    history.backlog_limit_bytes = 100
    for note in notes:
        history.replay_note(note)
    return history


def test_the_backlog_has_the_end_of_the_stream_and_stays_bounded():
    rng, history, stream = random.Random(0), history_of(), b""
    for _ in range(300):
        piece = rng.randbytes(rng.choice([1, 7, 40, 99, 100, 250]))
        history.feed(piece)
        stream += piece
        assert min(len(stream), 100) <= history.backlog_bytes < 200
        first = len(stream) - history.backlog_bytes
        for offset in (first, rng.randint(first, len(stream)), len(stream)):
            assert history.since(ID, offset) == stream[offset:]
        assert history.since(ID, first - 1) is history.since(ID, len(stream) + 1) is None


def test_an_earlier_id_holds_only_up_to_where_the_history_left_it():
    history = history_of(b"old")
    history.branch()
    history.feed(b"new")
    assert [history.since(ID, offset) for offset in (2, 3, 4)] == [b"dnew", b"new", None]
    assert (history.since(history.id, 4), history.since(b"b" * 40, 3)) == (b"ew", None)


def test_an_id_is_remembered_for_32_starts():
    history = history_of(b"old")
    for _ in range(32):
        history.branch()
    assert history.since(ID, 3) == b""
    history.branch()
    assert history.since(ID, 3) is None


def test_notes_bring_back_the_position_and_as_much_backlog_as_they_hold():
    history = history_of(b"abc")
    history.branch()
    history.db, notes = 3, [history.note(with_backlog=True)]
    history.feed(b"de\nf")
    notes += [history.stream_note(b"de\nf"), history.note()]
    again = replayed(*notes, b"anybody's PING")
    assert (again.id, again.offset, again.db, again.earlier) == (history.id, 7, 3, [(ID, 3)])
    assert again.since(ID, 1) == b"bcde\nf"
    history.feed(b"g")
    again.replay_note(history.offset_note())
    assert (again.since(again.id, 7), again.since(again.id, 8)) == (None, b"")
    history.clear()
    again.replay_note(history.note())
    assert not again.is_active and again.since(again.id, 0) is None


@pytest.mark.parametrize(
    "note",
    [
        b"aofd-offset 1",
        b"aofd-offset -1 0",
        b"aofd-offset %d 0" % 2**70,
        b"aofd-stream x\n",
        b"aofd-history witness 1 0 " + ID,
        b"aofd-history primary 1 0 \xff",
        b"aofd-history primary 1 0 %b %b" % (ID, ID),
    ],
)
def test_a_malformed_note_is_refused(note):
    with pytest.raises(ValueError, match="malformed"):
        replayed(note)
