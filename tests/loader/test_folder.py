"""The folder table, row by row, as the coordinator hears of it."""

import os
import time

import pytest

from loader import main
from protocol import envelope, marks, messages, settings
from protocol.marks import LogPosition
from protocol.rdb import OWN_AUX_FIELD
from tests.loader import logs
from tests.loader.logs import TIME_MS, frame, header, rdb, resp, seal, write_folder

A = resp("SET a 1")
OWN = header() + frame(1, resp("SET own 1")) + seal(1)
BOTH_WAYS = pytest.mark.parametrize("appendonly", ["yes", "no"])


class Coordinator:
    """Applies a message only when the loader waits for that."""

    def __init__(self):
        self.commands, self.progress = [], []
        self.unapplied = self.most_unapplied = 0

    def send(self, message):
        message = envelope.decode(envelope.encode(0, message))[1]
        if isinstance(message, messages.LoadStarted):
            self.total_bytes = message.total_bytes
            return
        self.progress.append(message.read_bytes)
        self.unapplied += 1
        self.most_unapplied = max(self.most_unapplied, self.unapplied)
        if isinstance(message, messages.LoadedCommands):
            self.commands += logs.split(message.body)
        elif isinstance(message, messages.LoadedFile):
            self.commands.append("next file")
        else:
            self.commands += [f"SET {key.decode()}" for _, key, _, _ in message.records]

    def receive(self, timeout_ms):
        self.unapplied -= 1
        return messages.Applied()

    @property
    def keys(self):
        return [command.split()[1] for command in self.commands if command.startswith("SET")]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def load(tmp_path):
    def load(appendonly="yes", *flags):
        given = settings.load(["--dir", str(tmp_path), "--appendonly", appendonly, *flags])
        before, coordinator = contents(tmp_path), Coordinator()
        verdict = main.load(given, logs.KNOWN, coordinator)
        assert contents(tmp_path) == before
        return verdict, coordinator

    return load


def save_as_redis(folder, time_ms, modified_ms=None):
    data = rdb({"dumped": "1"}, time_ms=time_ms, checksum=False)
    (folder / "dump.rdb").write_bytes(data.replace(OWN_AUX_FIELD, b"x" * len(OWN_AUX_FIELD)))
    os.utime(folder / "dump.rdb", ns=(0, (modified_ms or time_ms) * 1_000_000))


@BOTH_WAYS
def test_empty_folder_loads_nothing(load, tmp_path, appendonly):
    (tmp_path / "appendonlydir").mkdir()
    verdict, coordinator = load(appendonly)
    assert (verdict.source, verdict.file, verdict.set_aside, coordinator.keys) == ("", None, [], [])


@BOTH_WAYS
@pytest.mark.parametrize("form", logs.FORMS)
def test_own_log_is_loaded_even_with_logging_off(load, tmp_path, log_path, appendonly, form):
    good = logs.start(form) + frame(1, resp("SET own 1"))
    log_path.write_bytes(good + b"#F:2")
    (tmp_path / "dump.rdb").write_bytes(rdb({"dumped": "1"}, time_ms=TIME_MS + 9000))
    verdict, coordinator = load(appendonly)
    assert coordinator.keys == (["own"] if form == "none" else ["x", "y", "own"])
    assert verdict.file == (log_path.stat().st_ino, logs.LOG_ID, good.index(b"#AOFD:"))
    assert (verdict.written, verdict.set_aside) == (LogPosition(1, len(good)), [])


@BOTH_WAYS
@pytest.mark.parametrize("later_ms", [300, 9000])
def test_own_log_and_a_later_foreign_dump_are_refused(load, log_path, appendonly, later_ms):
    log_path.write_bytes(OWN)
    save_as_redis(log_path.parent, TIME_MS + later_ms)
    reason = load(appendonly)[0].reason
    assert "dump.rdb was saved by another server after the last write to appendonly.aof" in reason


def test_a_later_dump_is_refused_also_if_its_save_ran_into_the_next_second(load, log_path):
    log_path.write_bytes(OWN)
    save_as_redis(log_path.parent, TIME_MS + 999, modified_ms=TIME_MS + 1001)
    assert "dump.rdb was saved by another server" in load()[0].reason


def test_own_log_wins_over_an_older_dump_that_was_copied_later(load, log_path):
    log_path.write_bytes(OWN)
    save_as_redis(log_path.parent, TIME_MS - 9000, modified_ms=TIME_MS + 9000)
    verdict, coordinator = load()
    assert (verdict.source, coordinator.keys) == ("appendonly.aof", ["own"])


@pytest.mark.parametrize("name", ["appendonly.aof", "appendonlydir"])
def test_dump_from_a_fast_clock_beside_an_imported_log_is_not_taken_for_a_later_one(
    load, tmp_path, log_path, name
):
    if name == "appendonlydir":
        write_folder(tmp_path / name, A, b"")
    else:
        log_path.write_bytes(A)
    save_as_redis(tmp_path, TIME_MS + 600_000)
    imported = load()[0].imported
    log_path.write_bytes(header(imported=imported) + frame(1, A))
    verdict = load()[0]
    assert (verdict.source, verdict.imported) == ("appendonly.aof", imported)


@BOTH_WAYS
def test_dump_that_a_server_with_a_slow_clock_saved_later_is_refused(load, log_path, appendonly):
    log_path.write_bytes(header(imported=load()[0].imported) + frame(1, A))
    save_as_redis(log_path.parent, TIME_MS - 600_000)
    assert "dump.rdb was saved by another server, and was not here" in load(appendonly)[0].reason


def test_log_of_version_0_1_opens_beside_a_dump_from_a_fast_clock_that_came_first(load, log_path):
    now_ms = time.time_ns() // 10**6
    save_as_redis(log_path.parent, now_ms + 600_000)
    log_path.write_bytes(marks.encode_header(marks.Header(1, 0, now_ms + 60_000, "none", "a" * 32)))
    assert load()[0].source == "appendonly.aof"


def test_imported_dump_from_a_fast_clock_is_not_taken_for_a_later_one(load, log_path):
    save_as_redis(log_path.parent, TIME_MS + 9000)
    log_path.write_bytes(header(imported=load()[0].imported))
    assert load()[0].source == "appendonly.aof"


@pytest.mark.parametrize("name", ["appendonly.aof", "appendonlydir"])
def test_redis_log_is_imported_unless_logging_is_off(load, tmp_path, caplog, name):
    if name == "appendonlydir":
        write_folder(tmp_path / name, A, b"")
    else:
        (tmp_path / name).write_bytes(A)
    save_as_redis(tmp_path, TIME_MS)
    verdict, coordinator = load("yes")
    assert (verdict.source, verdict.file, verdict.set_aside) == (name, None, [name])
    assert coordinator.keys == ["a"]
    verdict, coordinator = load("no")
    assert (verdict.source, verdict.set_aside, coordinator.keys) == ("dump.rdb", [name], ["dumped"])
    assert f"{name} is a Redis log, and is not loaded" in caplog.text


def test_dump_that_a_redis_log_goes_before_is_not_passed_over_silently(load, log_path, caplog):
    log_path.write_bytes(resp("SET logged 1"))
    load("yes")
    assert "dump.rdb" not in caplog.text
    log_path.with_name("dump.rdb").write_bytes(rdb({"dumped": "1"}))
    assert load("yes")[1].keys == ["logged"]
    assert "dump.rdb was not loaded, because the Redis log appendonly.aof" in caplog.text


@pytest.mark.parametrize("name", ["appendonly.aof", "appendonlydir"])
def test_redis_log_is_refused_beside_data_that_aofd_saved_later(load, tmp_path, name):
    if name == "appendonlydir":
        write_folder(tmp_path / name, A, b"")
    else:
        (tmp_path / name).write_bytes(A)
    for path in tmp_path.rglob("*"):
        os.utime(path, ns=(0, TIME_MS * 1_000_000))
    dump = tmp_path / "dump.rdb"
    for harmless in (rdb({"older": "1"}, time_ms=TIME_MS - 9000), rdb({}, time_ms=TIME_MS + 9000)):
        dump.write_bytes(harmless)
        assert load()[0].source == name
    dump.write_bytes(rdb({"newer": "1"}, time_ms=TIME_MS + 9000))
    assert f"saved by aofd after the last write to the Redis log {name}." in load()[0].reason
    assert load("no")[1].keys == ["newer"]


def test_own_log_that_redis_adopted_is_imported(load, tmp_path):
    write_folder(tmp_path / "appendonlydir", OWN, base_name="appendonly.aof")
    verdict, coordinator = load()
    assert (verdict.file, verdict.set_aside, coordinator.keys) == (None, ["appendonlydir"], ["own"])


@BOTH_WAYS
@pytest.mark.parametrize("log", [OWN, A], ids=["own", "Redis's"])
def test_file_and_folder_together_are_refused(load, tmp_path, log_path, appendonly, log):
    log_path.write_bytes(log)
    write_folder(tmp_path / "appendonlydir", A, b"")
    assert "Both appendonly.aof and appendonlydir/" in load(appendonly)[0].reason


def test_log_is_loaded_beside_the_very_folder_it_imported(load, tmp_path, log_path):
    write_folder(tmp_path / "appendonlydir", A, b"")
    log_path.write_bytes(header(imported=load()[0].imported) + frame(1, resp("SET own 1")))
    verdict, coordinator = load()
    assert (verdict.set_aside, coordinator.keys) == (["appendonlydir"], ["own"])
    write_folder(tmp_path / "appendonlydir", A, resp("SET since 1"))
    assert "Both" in load()[0].reason


@BOTH_WAYS
@pytest.mark.parametrize("empty_log", [False, True])
def test_dump_alone_is_loaded(load, log_path, appendonly, empty_log):
    save_as_redis(log_path.parent, TIME_MS)
    if empty_log:
        log_path.touch()
    verdict, coordinator = load(appendonly)
    assert (verdict.source, verdict.file, coordinator.keys) == ("dump.rdb", None, ["dumped"])


def test_only_a_bare_dump_loses_its_expired_keys(load, tmp_path, log_path):
    expired = rdb({"old": "1"}, deadline_ms=1000)
    (tmp_path / "dump.rdb").write_bytes(expired)
    verdict, coordinator = load()
    assert (verdict.expired_keys, coordinator.keys) == (1, [])
    write_folder(tmp_path / "appendonlydir", expired, base_name="appendonly.aof.1.base.rdb")
    assert load()[1].keys == ["old"]


def test_parts_without_their_manifest_are_refused(load, tmp_path):
    (write_folder(tmp_path / "appendonlydir", A) / "appendonly.aof.manifest").unlink()
    assert "appendonly.aof.manifest cannot be read (No such file" in load()[0].reason


def test_damaged_header_is_not_taken_for_a_redis_log_and_passed_over(load, log_path):
    log_path.write_bytes(OWN.replace(b"#AOFD", b"#COFD"))
    assert "is damaged" in load("no")[0].reason


def test_torn_tail_is_refused_with_aof_load_truncated_no(load, log_path):
    log_path.write_bytes(OWN + b"#F:2")
    reason = load("yes", "--aof-load-truncated", "no")[0].reason
    assert f"torn tail at byte {len(OWN)}" in reason
    assert "aofd repair" in reason


def test_names_follow_the_settings(load, tmp_path):
    (tmp_path / "appendonly.aof").write_bytes(A)
    (tmp_path / "other.aof").write_bytes(OWN)
    assert load("yes", "--appendfilename", "other.aof")[1].keys == ["own"]


def test_the_start_of_each_file_is_announced(load, tmp_path):
    write_folder(tmp_path / "appendonlydir", resp("SELECT 3") + A, A)
    assert load()[1].commands == ["next file", "SELECT 3", "SET a 1", "next file", "SET a 1"]


def test_loader_runs_ahead_of_the_coordinator_by_no_more_than_its_window(load, log_path):
    body = resp("SET a " + "v" * 1_000_000)
    log_path.write_bytes(header() + b"".join(frame(number, body) for number in range(1, 13)))
    _, coordinator = load()
    assert 1 < coordinator.most_unapplied <= 1 + main.WINDOW_BYTES // len(body)
    assert coordinator.progress == sorted(coordinator.progress)
    assert coordinator.progress[-1] == coordinator.total_bytes
