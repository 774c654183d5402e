import json

import pytest

from aofd.tools.times import format_time, parse_time
from loader.verdict import Outcome
from tests.aofd.tools.files import closed_log, commands, contents, damaged_log, frames
from tests.loader.logs import (
    FORMS,
    TIME_MS,
    header,
    rdb,
    read,
    resp,
    snapshot_of,
    write_folder,
)


@pytest.fixture
def restored(aofd, data, tmp_path):
    """What the new folder loads as, or the error. The old folder must not change."""

    def restored(*flags, name="appendonly.aof"):
        before, new = contents(data), tmp_path / "new" / "folder"
        result = aofd("restore", data, *flags, "--to", new)
        assert contents(data) == before
        if result.exit_code:
            assert not new.parent.exists()
            return result.stderr
        assert [path.name for path in new.iterdir()] == [name]
        verdict, loaded = read(new / name)
        assert verdict.outcome is Outcome.SOUND
        return loaded

    return restored


@pytest.fixture
def rewritten(data, log):
    """Three logs in a row. Frame N is written at TIME_MS + N, and a rewrite overlaps by a frame."""

    def part(base, last):
        snapshot = rdb({"base": str(base)}) + header("rdb", base, time_ms=TIME_MS + base)
        return snapshot + frames(base + 1, last)

    paths = [data / f"appendonly.aof.history.{last:020}" for last in (21, 31)]
    paths[0].write_bytes(part(10, 21))
    paths[1].write_bytes(part(20, 31))
    log.write_bytes(part(30, 40))
    return paths


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("last", [0, 3, 5])
@pytest.mark.parametrize("by_time", [False, True])
def test_restore_keeps_every_frame_up_to_the_moment(form, last, by_time, log, restored):
    log.write_bytes(closed_log(form))
    flags = ("--until", format_time(TIME_MS + last)) if by_time else ("--until-frame", last)
    assert restored(*flags) == snapshot_of(form) + commands(1, last)


@pytest.mark.parametrize(("last", "base"), [(10, 10), (15, 10), (20, 20), (29, 20), (31, 30)])
@pytest.mark.parametrize("by_time", [False, True])
def test_replaced_logs_reach_back_past_a_rewrite(last, base, by_time, rewritten, restored):
    flags = ("--until", TIME_MS + last) if by_time else ("--until-frame", last)
    assert restored(*flags) == [f"SET base {base}", *commands(base + 1, last)]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--until-frame", 9), "before the log begins, at frame 10"),
        (("--until", "2001-01-01"), "before the log begins, at frame 10"),
        (("--until-frame", 41), "after the last write in appendonly.aof, at frame 40"),
        (("--until", "2999-01-01"), "after the last write in appendonly.aof, at frame 40"),
        (("--until-frame", 25), "and the next log begins at frame 30"),
        (("--until", TIME_MS + 25), "and the next log begins at frame 30"),
        (("--until", "noon"), "'noon' is not a time"),
        ((), "either --until or --until-frame"),
    ],
)
def test_a_moment_outside_the_logs_is_refused(flags, words, rewritten, restored):
    rewritten[1].unlink()
    assert words in restored(*flags)


def test_the_quiet_time_before_a_rewrite_belongs_to_the_replaced_log(data, log, restored):
    (data / f"appendonly.aof.history.{5:020}").write_bytes(closed_log())
    log.write_bytes(rdb({}, time_ms=TIME_MS + 9000) + header("rdb", 5, time_ms=TIME_MS + 9000))
    assert restored("--until", TIME_MS + 4000) == commands(1, 5)


def test_damage_matters_only_before_the_moment(log, restored):
    log.write_bytes(damaged_log())
    assert "frame 3: checksum mismatch" in restored("--until-frame", 4)
    assert restored("--until-frame", 2) == commands(1, 2)


def test_a_replaced_log_serves_when_the_current_snapshot_is_damaged(log, rewritten, restored):
    log.write_bytes(log.read_bytes().replace(b"base", b"bass"))
    assert "cannot be reached" in restored("--until-frame", 35)
    assert restored("--until-frame", 31) == ["SET base 20", *commands(21, 31)]


def test_later_damage_to_the_restored_log_is_not_taken_for_a_crash(log, restored, tmp_path):
    log.write_bytes(closed_log())
    restored("--until-frame", 3)
    copy = tmp_path / "new" / "folder" / log.name
    copy.write_bytes(copy.read_bytes().replace(b"v3", b"V3"))
    assert read(copy)[0].outcome is Outcome.CORRUPT


def test_a_redis_folder_is_restored_by_its_timestamps(data, restored, tmp_path, redis7):
    increments = (
        b"#TS:100\r\n" + resp("SET b 2") + b"#TS:102\r\n" + resp("FLUSHALL"),
        b"#TS:103\r\n" + resp("SET c 3"),
    )
    base = rdb({"a": "1"}, time_ms=90_000)
    write_folder(data / "appendonlydir", base, *increments, base_name="appendonly.aof.1.base.rdb")
    assert "before the log begins" in restored("--until", 89)
    assert "only aofd numbers its frames" in restored("--until-frame", 1)
    assert restored("--until", 101, name="appendonlydir") == ["SET a 1", "SET b 2"]
    with redis7(tmp_path / "new" / "folder", appendonly="yes").client() as client:
        assert sorted(client.call("KEYS", "*")) == [b"a", b"b"]


@pytest.mark.parametrize("ending", [b"", b"#TS:200\r\n" + resp("SET b 2")])
def test_commands_without_a_time_are_not_guessed_at(ending, log, restored):
    log.write_bytes(rdb({}, time_ms=90_000) + resp("SET a 1") + ending)
    assert "aof-timestamp-enabled" in restored("--until", 100)


def test_restore_never_overwrites(aofd, data, log):
    log.write_bytes(closed_log())
    for target in (data, log):
        result = aofd("restore", data, "--until-frame", 1, "--to", target)
        assert (result.exit_code, "never overwritten" in result.stderr) == (4, True)
    assert contents(data) == {log: closed_log()}


def test_a_dry_run_names_both_sides_of_the_cut_and_writes_nothing(aofd, data, log):
    log.write_bytes(closed_log())
    result = aofd("restore", data, "--until-frame=2", "--to", data / "new", "--dry-run", "--json")
    plan = json.loads(result.stdout)
    assert plan["last_kept"] == {"frame": 2, "time_ms": TIME_MS + 2}
    assert plan["first_dropped"]["frame"] == 3
    assert contents(data) == {log: closed_log()}


@pytest.mark.parametrize(
    "text",
    [
        "2023-11-14T22:13:20.123Z",
        "2023-11-15 00:13:20.123+02:00",
        "1700000000.123",
        "1700000000123",
    ],
)
def test_times_are_taken_in_each_spelling(text):
    assert parse_time(text) == 1_700_000_000_123


@pytest.mark.parametrize("command", ["XCFGSET x IDMP-DURATION 9", "XADD x IDMP p i * f 1"])
def test_a_redis_log_is_restored_only_up_to_what_aofd_cannot_run(aofd, log, tmp_path, command):
    first = b"#TS:1000\r\n" + resp("SET a 1")
    log.write_bytes(first + b"#TS:2000\r\n" + resp(command, "SET b 2"))
    result = aofd("restore", log, "--until", 2000, "--to", tmp_path / "new")
    assert (result.exit_code, "is unsupported" in result.stderr) == (4, True)
    assert aofd("restore", log, "--until", 1000, "--to", tmp_path / "new").exit_code == 0
    assert read(tmp_path / "new" / log.name)[1] == ["SET a 1"]
