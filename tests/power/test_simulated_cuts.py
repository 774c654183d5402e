"""The power fails after each step of a real server, on a disk that keeps only what it must."""

import os

import pytest

from protocol import spool
from protocol.filler import FILLER
from protocol.messages import Frame
from protocol.records import LIST, NO_DEADLINE, STRING, Section, Snapshot
from tests.loader.folders import run
from tests.loader.logs import LOG_ID, TIME_MS, frame, header, resp, seal, write_folder
from tests.power.history import Breach, encoded, image_of
from tests.support import run_aofd, wait_until
from tests.support.snapshots import rdb_bytes

SLOW = pytest.mark.slow
POLICIES = ["always", "everysec", pytest.param("no", marks=SLOW)]
TWO_FRAMES = header() + frame(1, encoded([0])) + frame(2, encoded([1]))


def append(rig, policy="always"):
    rig.begin()
    rig.start(appendfsync=policy)
    rig.write(4)
    rig.wait_for_sync()
    rig.write(3)
    assert rig.server.stop() == 0
    rig.promise(rig.count)


def rewrite_under_writes(rig):
    """With frames in the snapshot, in the diffs and in the residual."""
    (rig.points / "rewriter.before-handshake").write_text("stall 0.05")
    (rig.points / "rewriter.finish").write_text("stall 0.05")
    with rig.server.client() as client:
        client.call("BGREWRITEAOF")
        for point in ("rewriter.before-handshake", "rewriter.finish"):
            wait_until(lambda point=point: not (rig.points / point).exists(), point)
            rig.write(2)
        wait_until(lambda: client.info()["aof_rewrite_in_progress"] == "0", "the install")
        assert client.info()["aof_last_bgrewrite_status"] == "ok"


def rewrite(rig, policy="always", **directives):
    rig.begin()
    rig.start(appendfsync=policy, **directives)
    rig.write(2)
    rig.wait_for_sync()
    rewrite_under_writes(rig)
    rig.write(2)
    rig.wait_for_sync()
    assert rig.server.stop() == 0


@pytest.mark.parametrize("policy", POLICIES)
def test_cut_during_appends_keeps_a_prefix_with_all_that_was_promised(rig, policy):
    append(rig, policy)
    assert rig.cut_power_everywhere() == set(range(rig.count + 1))


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("preamble", [True, pytest.param(False, marks=SLOW)])
def test_cut_during_a_rewrite_keeps_a_prefix_with_all_that_was_promised(rig, policy, preamble):
    rewrite(rig, policy, aof_use_rdb_preamble=preamble, aof_keep_history=int(not preamble))
    assert rig.cut_power_everywhere() == set(range(rig.count + 1))


@pytest.mark.parametrize("policy", ["always", pytest.param("everysec", marks=SLOW)])
def test_cut_while_a_torn_tail_heals_loses_neither_log_nor_tail(rig, policy):
    # The tail holds a true frame, which must not come back behind a new one of the same length.
    hole = bytes(len(frame(3, resp("SELECT 0") + encoded([2]))))
    tail = hole + frame(4, encoded([77]), synced=2)
    (rig.dir / "appendonly.aof").write_bytes(TWO_FRAMES + tail)
    (rig.points / "writer.before-fsync").write_text("stall 0.5")  # writes may overtake the sync
    rig.begin(2)
    rig.start(appendfsync=policy)
    rig.write(3)
    rig.server.stop()
    assert rig.cut_power_everywhere(keeps=[tail]) == {2, 3, 4, 5}


def test_cut_during_a_repair_leaves_the_damaged_log_or_the_repaired_one_and_a_copy(rig):
    damaged = TWO_FRAMES + b"?" + frame(3, encoded([2]))[1:] + seal(3)
    (rig.dir / "appendonly.aof").write_bytes(damaged)
    rig.begin(2)
    repair = run_aofd("repair", rig.dir / "appendonly.aof", env=os.environ | rig.env)
    assert repair.returncode == 0, repair.stderr
    assert rig.cut_power_everywhere(keeps=[damaged], may_refuse=True) == {None, 2}
    assert rig.counts_after_a_cut_now() == {2}


def leave_a_crashed_folder(rig):
    """Transaction 2 is in the spool alone. After a gap it has one that must never be replayed."""
    salt = b"saltsalt"
    frames = [Frame(3, TIME_MS + 3, encoded([2])), Frame(5, TIME_MS + 5, encoded([77]))]
    first_page = spool.encode_header(spool.Header(LOG_ID, salt, 2)).ljust(spool.FIRST_RECORD, b"\0")
    records = b"".join(spool.encode_record(salt, each) for each in frames)
    (rig.dir / "appendonly.aof").write_bytes(TWO_FRAMES + FILLER * 50)
    (rig.dir / "appendonly.aof.spool").write_bytes(first_page + records)
    rig.begin(3)
    return records


@pytest.mark.parametrize("policy", ["everysec", pytest.param("always", marks=SLOW)])
def test_cut_while_a_spool_is_drained_puts_no_old_record_behind_a_new_one(rig, policy):
    records = leave_a_crashed_folder(rig)
    rig.start(appendfsync=policy)
    rig.write(3)
    rig.server.stop()
    assert rig.cut_power_everywhere(keeps=[records]) == {3, 4, 5, 6}


def test_cut_during_a_repair_of_a_crashed_folder_loses_no_spooled_frame(rig):
    records = leave_a_crashed_folder(rig)
    repair = run_aofd("repair", rig.dir, env=os.environ | rig.env)
    assert repair.returncode == 0, repair.stderr
    assert rig.cut_power_everywhere(keeps=[records]) == {3}


@SLOW
def test_cut_during_changes_of_policy_keeps_a_prefix_with_all_that_was_promised(rig):
    rig.begin()
    rig.start()
    for policy in ("everysec", "always", "no", "always", "everysec"):
        run(rig.server, [("CONFIG", "SET", "appendfsync", policy)])
        rig.write(4)
    assert rig.server.stop() == 0
    rig.promise(rig.count)
    assert rig.cut_power_everywhere() == set(range(rig.count + 1))
    assert any(entry[0] == "write" and entry[3].endswith(FILLER * 9) for entry in rig.entries())
    assert any(entry[0] == "create" and entry[1].endswith(".spool") for entry in rig.entries())


def leave_redis_data(folder, source):
    if source == "folder":
        write_folder(folder / "appendonlydir", encoded([0]), encoded([1]))
    elif source == "file":
        (folder / "appendonly.aof").write_bytes(encoded([0, 1]))
    else:
        records = [(LIST, b"history", [b"0", b"1"], NO_DEADLINE)]
        records.append((STRING, b"count", b"2", NO_DEADLINE))
        snapshot = Snapshot([], [Section(0, 2, 0, [records])])
        (folder / "dump.rdb").write_bytes(rdb_bytes(snapshot, time_ms=TIME_MS))
    return list(image_of(folder).values())


@pytest.mark.parametrize("policy", ["always", pytest.param("everysec", marks=SLOW)])
@pytest.mark.parametrize("source", ["file", "folder", "dump"])
def test_cut_during_an_import_leaves_a_folder_that_opens_and_deletes_nothing(rig, source, policy):
    originals = leave_redis_data(rig.dir, source)
    rig.begin(2)
    rig.start(appendfsync=policy)
    rig.write(2)
    rig.server.stop()
    assert rig.cut_power_everywhere(keeps=originals) == {2, 3, 4}


@pytest.mark.parametrize("save", ["SAVE", pytest.param("BGSAVE", marks=SLOW)])
def test_cut_after_a_save_with_logging_off_does_not_bring_back_the_older_log(rig, save):
    (rig.dir / "appendonly.aof").write_bytes(TWO_FRAMES + seal(2))
    rig.begin(2)
    rig.start(appendonly=False, save="")
    rig.write(2)
    with rig.server.client() as client:
        client.call(save)
        wait_until(lambda: client.info()["rdb_changes_since_last_save"] == "0", "the save")
    rig.promise(4)
    rig.server.crash()
    assert rig.cut_power_everywhere() == {2, 4}


@SLOW
def test_cut_after_logging_was_turned_on_keeps_what_was_written_before(rig):
    rig.begin()
    rig.start(appendonly=False, save="")
    rig.write(2)
    run(rig.server, [("CONFIG", "SET", "appendfsync", "always", "appendonly", "yes")])
    wait_until((rig.dir / "appendonly.aof").exists, "the first log")
    rig.write(2)
    rig.server.stop()
    assert rig.cut_power_everywhere() == {0, 2, 3, 4}


@pytest.mark.parametrize(
    "point",
    [
        "writer.after-rename",
        *(
            pytest.param(f"writer.{name}", marks=SLOW)
            for name in ("mid-write", "after-write", "after-prefill", "before-fsync", "after-fsync")
        ),
        *(
            pytest.param(f"writer.{name}", marks=SLOW)
            for name in ("before-residual", "after-residual", "before-rename", "installed")
        ),
    ],
)
def test_cut_after_a_killed_writer_left_its_work_undone_loses_nothing(rig, point):
    rig.begin()
    rig.start(appendfsync="always")
    rig.write(2)
    (rig.points / point).write_text("kill")
    rig.write(2)
    rewrite_under_writes(rig)
    rig.write(2)
    assert not (rig.points / point).exists()
    rig.server.stop()
    assert rig.count in rig.cut_power_everywhere()


def test_what_a_restart_shows_under_always_survives_a_cut(rig):
    rig.begin()
    server = rig.start(appendfsync="no")
    rig.write(3)
    server.crash()
    with server.restart(appendfsync="always").client() as client:
        assert client.call("GET", "count") == b"3"
        rig.promise(3)
    server.stop()
    assert rig.cut_power_everywhere() == {0, 1, 2, 3}


@pytest.mark.parametrize("left_out", ["sync", "sync-folder"])
def test_simulation_notices_appends_without_their_sync(rig, left_out):
    append(rig)
    with pytest.raises(Breach, match="promised transactions"):
        rig.cut_power_everywhere(leave_out=lambda entry: entry[0] == left_out)


@SLOW
def test_simulation_notices_replies_that_leave_before_the_spool_or_the_log_has_them(rig):
    rig.begin()
    rig.start(aof_reply_after="published", aof_flush_sleep=200_000)
    rig.write(2)
    rig.server.stop()
    with pytest.raises(Breach, match="acknowledged"):
        rig.cut_power_everywhere()


@pytest.mark.parametrize("left_out", ["sync", "sync-folder"])
def test_simulation_notices_one_sync_missing_from_an_install(rig, left_out):
    rewrite(rig)
    entries = rig.entries()
    rename = max(step for step, entry in enumerate(entries) if entry[0] == "rename")
    # The new log's last sync before its rename, or the folder's first one after it.
    nearby = reversed(entries[:rename]) if left_out == "sync" else entries[rename:]
    missing = [next(entry for entry in nearby if entry[0] == left_out)]
    with pytest.raises(Breach, match="promised transactions"):
        rig.cut_power_everywhere(leave_out=missing.__contains__)
