import random

import pytest

from loader.events import Commands
from loader.reader import Options, Reader
from loader.verdict import Outcome
from protocol.marks import LogPosition
from tests.loader import logs
from tests.loader.logs import TIME_MS, frame, header, rdb, resp, seal

A, B, C = resp("SET a 1"), resp("SET b 2"), resp("SET c 3")


def events_of(path, data, **options):
    path.write_bytes(data)
    reader = Reader(path, Options(**options))
    return reader, [event for event in reader if isinstance(event, Commands)]


def test_each_frame_comes_with_its_place_number_and_time(log_path):
    start, first, second = header(base_number=6), frame(7, A + B), frame(8, C)
    reader, events = events_of(log_path, start + first + seal(7) + second)
    second_offset = len(start + first + seal(7))
    assert events == [
        Commands(len(start), len(start + first), 7, TIME_MS + 7, A + B, 2),
        Commands(second_offset, second_offset + len(second), 8, TIME_MS + 8, C, 1),
    ]
    assert reader.read_bytes == reader.total_bytes == log_path.stat().st_size


def test_redis_timestamps_give_the_time_even_inside_a_transaction(log_path):
    data = A + b"#TS:100\r\n" + B + resp("MULTI") + b"#TS:101\r\n" + C + resp("EXEC")
    _, events = events_of(log_path, data)
    assert [(event.time_ms, event.body) for event in events] == [
        (None, A),
        (100_000, B),
        (101_000, resp("MULTI") + C + resp("EXEC")),
    ]


def test_exec_without_multi_is_skipped_as_in_redis(read):
    verdict, commands = read(A + resp("EXEC") + B)
    assert (verdict.outcome, commands) == (Outcome.SOUND, ["SET a 1", "SET b 2"])


@pytest.mark.parametrize("marked", [True, False])
def test_log_larger_than_any_buffer_comes_whole_in_bounded_batches(log_path, marked):
    chance = random.Random(5)
    sizes = [chance.choice([1, 60, 5000]) for _ in range(900)] + [700_000, 17 << 20]
    chance.shuffle(sizes)
    bodies = [resp("MULTI", f"SET k{size} {'v' * size}", "EXEC") for size in sizes]
    frames = [frame(number, body) for number, body in enumerate(bodies, 1)]
    data = header() + b"".join(frames) if marked else b"".join(bodies)
    reader, events = events_of(log_path, data, batch_bytes=100_000)
    assert reader.verdict.outcome is Outcome.SOUND
    assert b"".join(event.body for event in events) == b"".join(bodies)
    assert sum(event.command_count for event in events) == 3 * len(bodies)
    assert sum(len(event.body) > 106_000 for event in events) == 2
    assert len(events) < 25


@pytest.mark.parametrize("form", logs.FORMS)
def test_base_size_is_what_the_last_rewrite_left(log_path, form):
    start = logs.start(form)
    assert events_of(log_path, start + frame(1, A) + seal(1))[0].file.base_bytes == len(start)
    rewritten = start + frame(1, A, synced=1) + frame(2, B, synced=2)
    reader, _ = events_of(log_path, rewritten + frame(3, C) + seal(3))
    assert reader.file.base_bytes == len(rewritten)


def test_synced_place_never_passes_what_the_marks_say(log_path):
    first, second = header() + frame(1, A), frame(2, B)
    assert events_of(log_path, first)[0].file.synced == LogPosition(0, len(header()))
    unsynced = first + second + frame(3, C, synced=1)
    assert events_of(log_path, unsynced)[0].file.synced == LogPosition(1, len(first))
    assert events_of(log_path, unsynced + seal(3))[0].file.synced == LogPosition(3, len(unsynced))


def test_rdbchecksum_no_spares_a_dump_but_never_a_preamble(tmp_path, read):
    damaged = rdb({"x": "old"}).replace(b"old", b"odd")
    (tmp_path / "dump.rdb").write_bytes(damaged)
    assert logs.read(tmp_path / "dump.rdb")[0].outcome is Outcome.CORRUPT
    assert logs.read(tmp_path / "dump.rdb", check_crc=False)[1] == ["SET x odd"]
    assert read(damaged + header("rdb"), check_crc=False)[0].outcome is Outcome.CORRUPT


@pytest.mark.parametrize(
    ("data", "warning"),
    [(rdb({"x": "1"}, checksum=False), "no checksum"), (rdb({}) + A, f"{len(A)} bytes after")],
    ids=["unchecked", "trailing bytes"],
)
def test_nothing_in_a_dump_is_passed_over_silently(tmp_path, data, warning):
    reader, _ = events_of(tmp_path / "dump.rdb", data)
    assert reader.verdict.outcome is Outcome.SOUND
    assert [warning in each for each in reader.warnings] == [True]
