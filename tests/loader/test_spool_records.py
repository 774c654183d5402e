"""Whatever has happened to a spool, a start takes from it only what follows the log's end."""

import itertools

import pytest

from loader.reader import Reader
from loader.verdict import Outcome
from protocol import marks, spool
from protocol.filler import FILLER
from protocol.messages import Frame
from tests.loader import logs
from tests.loader.logs import LOG_ID, TIME_MS, resp
from tests.loader.test_damage import flips

SALT = b"saltsalt"
LOG = logs.header() + logs.frame(1, resp("SET k 1"))


def frame(number):
    return Frame(number, TIME_MS + number, resp(f"SET k {number}"))


def records(*numbers, salt=SALT):
    return b"".join(spool.encode_record(salt, frame(number)) for number in numbers)


def header(log_id=LOG_ID, written_number=1):
    return spool.encode_header(spool.Header(log_id, SALT, written_number))


@pytest.fixture
def replayed(tmp_path):
    """The numbers of the frames that are taken from a spool, and what is said of the rest."""
    path = tmp_path / "appendonly.aof"

    def replayed(body, first_line=None, log=LOG):
        first_page = (first_line or header()).ljust(spool.FIRST_RECORD, b"\0")
        for each, data in ((path, log), (path.with_suffix(".aof.spool"), first_page + body)):
            each.unlink(missing_ok=True)
            each.write_bytes(data)
        reader = Reader(path)
        assert reader.verdict.outcome is Outcome.SOUND
        numbers = [each.number for each in reader.spool.frames]
        assert reader.spool.frames == [frame(number) for number in numbers]
        return numbers, reader.spool.left_out

    return replayed


@pytest.mark.parametrize("log", [LOG, LOG + logs.seal(1), LOG + FILLER * 99], ids=len)
def test_records_are_replayed_by_number_wherever_they_stand(replayed, log):
    assert replayed(records(4, 5) + bytes(9) + records(1, 2, 3), log=log) == ([2, 3, 4, 5], "")


def test_a_record_torn_at_any_byte_ends_the_spool(replayed):
    for cut in range(len(records(3))):
        torn = records(3)[:cut].ljust(len(records(3)), b"?")
        assert replayed(records(2) + torn + records(4)) == ([2], "1 frame, as frame 3 is missing")
        assert replayed(records(2) + records(3)[:cut]) == ([2], "")


def test_any_flipped_bit_of_a_record_ends_the_spool_there(replayed):
    for _, damaged in flips(records(3)):
        assert replayed(records(2) + damaged + records(4)) == (
            [2],
            "1 frame, as frame 3 is missing",
        )


def test_any_flipped_bit_of_the_header_sets_all_aside(replayed):
    for _, damaged in flips(header()):
        assert replayed(records(2), damaged) == ([], "records, as its header is damaged")


def test_a_record_of_an_earlier_start_does_not_fit_behind_a_new_one(replayed):
    assert replayed(records(2) + records(3, 4, salt=b"old salt")) == ([2], "")


@pytest.mark.parametrize(
    ("first_line", "log", "why"),
    [
        (header(log_id=1), LOG, "it belongs to another log"),
        (header(written_number=2), LOG, "the log has been cut back since"),
        (header(), LOG + marks.encode_final_seal(LOG_ID, 1), "a backup, or was restored"),
        (
            header(),
            LOG + marks.encode_frames(LOG_ID, [frame(2)._replace(time_ms=1)], 0),
            "the log has gone on without it",
        ),
    ],
    ids=itertools.count(),
)
def test_a_spool_that_does_not_continue_this_log_is_left_out(replayed, first_line, log, why):
    numbers, left_out = replayed(records(2, 3), first_line, log)
    assert numbers == [] and left_out.endswith(why)


def test_a_log_that_is_written_to_is_read_as_it_was_at_first_and_with_no_warning(tmp_path):
    path, later = tmp_path / "appendonly.aof", logs.frame(2, frame(2).body) + logs.seal(2)
    path.write_bytes(LOG + FILLER * 999)
    first_page = header(written_number=2).ljust(spool.FIRST_RECORD, b"\0")
    path.with_suffix(".aof.spool").write_bytes(first_page + records(2, 3))
    reader = Reader(path)
    for event in reader:
        if isinstance(event, marks.Header):
            path.write_bytes((LOG + later).ljust(len(LOG) + 999, FILLER))
    assert (reader.verdict.outcome, reader.file.number) == (Outcome.SOUND, 1)
    assert (reader.spool.frames, reader.spool.left_out) == ([], "")


def test_a_frame_that_moves_to_the_log_during_a_reading_is_read(tmp_path):
    log, spool_file = tmp_path / "appendonly.aof", tmp_path / "appendonly.aof.spool"
    log.write_bytes(LOG)
    spool_file.write_bytes(header().ljust(spool.FIRST_RECORD, b"\0") + records(2))
    numbers = []
    for event in Reader(log):
        numbers.append(getattr(event, "number", None))
        if numbers[-1] == 1:
            log.write_bytes(LOG + logs.frame(2, frame(2).body))
            spool_file.write_bytes(header(written_number=2).ljust(spool.FIRST_RECORD, b"\0"))
    assert numbers[-2:] == [1, 2]
