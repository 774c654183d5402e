"""Every cut and every flipped bit gives the truth, a prefix of it, or a refusal."""

import itertools

import pytest

from loader.verdict import Outcome
from protocol.filler import FILLER
from tests.loader import logs
from tests.loader.folders import real_log
from tests.loader.logs import frame, rdb, resp, seal

WRITES = [
    ["SELECT 0", "SET a 1"],
    ["MULTI", "INCR a", "DEL x", "EXEC"],
    ["SELECT 1", "SET b 2"],
]
ALL = list(itertools.chain(*WRITES))


def closed_log(form, synced_by_frames):
    """The pieces of a log, each with the commands that it adds."""
    pieces = [(logs.start(form), logs.snapshot_of(form))]
    for number, commands in enumerate(WRITES, 1):
        synced = number - 1 if synced_by_frames else 0
        pieces.append((frame(number, resp(*commands), synced), commands))
        if number == 1 and synced_by_frames:
            pieces.append((seal(1), []))
    return [*pieces, (seal(len(WRITES)), [])]


def check_every_cut(read, pieces, first_cut, padding):
    data = b"".join(piece for piece, _ in pieces)
    ends = list(itertools.accumulate(len(piece) for piece, _ in pieces))
    for cut in range(first_cut, len(data) + 1):
        whole = sum(end <= cut for end in ends)
        verdict, commands = read(data[:cut] + padding)
        assert commands == [each for _, added in pieces[:whole] for each in added], cut
        assert verdict.offset == (ends[whole - 1] if whole else 0), cut
        # The first byte of a mark is filler too.
        end = len(data[:cut].rstrip(FILLER)) if whole and b"#AOFD:" in data else cut
        at_boundary = verdict.offset == end and not padding.strip(FILLER)
        assert verdict.outcome is (Outcome.SOUND if at_boundary else Outcome.TORN), cut


@pytest.mark.parametrize("zeros", [0, 300])
@pytest.mark.parametrize("form", logs.FORMS)
def test_log_cut_at_any_byte_gives_its_whole_frames(read, form, zeros):
    pieces = closed_log(form, synced_by_frames=True)
    check_every_cut(read, pieces, 0 if form == "none" else len(pieces[0][0]), bytes(zeros))


@pytest.mark.parametrize("padding", [FILLER * 300, FILLER * 300 + bytes(30) + FILLER], ids=len)
def test_frames_torn_at_any_byte_of_the_filler_give_the_whole_ones(read, padding):
    pieces = closed_log("none", synced_by_frames=True)
    check_every_cut(read, pieces, len(pieces[0][0]), padding)


def test_filler_in_place_of_synced_frames_is_damage(read):
    data = b"".join(piece for piece, _ in closed_log("none", synced_by_frames=True))
    last_seal = len(data) - len(seal(len(WRITES)))
    for start in range(len(logs.header()), last_seal - 1):
        damaged = data[:start].ljust(last_seal, FILLER) + data[last_seal:] + FILLER * 300
        assert read(damaged)[0].outcome is Outcome.CORRUPT, start


def test_a_flipped_bit_before_filler_is_damage_and_one_in_it_loses_no_frame(read):
    data = logs.header() + frame(1, resp("SET a 1")) + seal(1)
    for offset, damaged in flips(data + FILLER * 8):
        verdict, commands = read(damaged)
        if offset < len(data) - len(seal(1)):
            assert verdict.outcome is Outcome.CORRUPT, (offset, verdict)
        else:
            assert (verdict.outcome, commands) == (Outcome.TORN, ["SET a 1"])


@pytest.mark.parametrize("zeros", [0, 300])
def test_redis_log_cut_at_any_byte_gives_its_whole_transactions(read, zeros):
    transactions = [["SELECT 0"], ["SET a 1"], WRITES[1], ["set b 2"]]
    pieces = [(resp(*commands), commands) for commands in transactions]
    pieces.insert(2, (b"#TS:1700000000\r\n", []))
    check_every_cut(read, pieces, 0, bytes(zeros))


@pytest.mark.parametrize("form", ["rdb", "commands"])
def test_snapshot_cut_at_any_byte_is_refused(read, form):
    data = logs.start(form)
    if form == "rdb":
        cuts = range(1, len(rdb({"x": "1", "y": "2"})))
    else:
        cuts = range(len(logs.header(form)), len(data))
    for cut in cuts:
        assert read(data[:cut])[0].outcome is Outcome.CORRUPT, cut


def flips(data):
    for offset, bit in itertools.product(range(len(data)), range(8)):
        yield offset, data[:offset] + bytes([data[offset] ^ 1 << bit]) + data[offset + 1 :]


@pytest.mark.parametrize("synced_by_frames", [True, False])
@pytest.mark.parametrize("form", logs.FORMS)
def test_any_flipped_bit_gives_the_true_state_or_a_refusal(read, form, synced_by_frames):
    pieces = closed_log(form, synced_by_frames)
    data = b"".join(piece for piece, _ in pieces)
    last_seal = len(data) - len(pieces[-1][0])
    for offset, damaged in flips(data):
        verdict, commands = read(damaged)
        if offset < last_seal:
            assert verdict.outcome is Outcome.CORRUPT, (offset, verdict)
        else:
            assert (verdict.outcome, commands) == (Outcome.TORN, logs.snapshot_of(form) + ALL)


@pytest.mark.parametrize("form", logs.FORMS)
def test_any_flipped_bit_of_a_log_without_frames_gives_the_true_state_or_a_refusal(read, form):
    for offset, damaged in flips(logs.start(form)):
        verdict, commands = read(damaged)
        assert verdict.outcome is Outcome.CORRUPT or commands == logs.snapshot_of(form), offset


@pytest.mark.slow
@pytest.mark.parametrize("form", logs.FORMS)
def test_any_flipped_bit_of_a_real_servers_log_gives_the_true_state_or_a_refusal(
    read, start_aofd, form
):
    data = real_log(start_aofd, form)
    _, truth = read(data)
    assert truth[-1] == "SET b 2"
    for offset, damaged in flips(data):
        verdict, commands = read(damaged)
        assert verdict.outcome is Outcome.CORRUPT or commands == truth, offset
