"""The spool with real processes: what a start makes of it, and a write to it that is stuck."""

import json
import os
import select
import shutil
import signal

import pytest

from aofd.client import encode
from protocol import marks
from tests.support import run_aofd, wait_until

SPOOL = "appendonly.aof.spool"


@pytest.fixture
def crashed(start):
    """A server that was killed with acknowledged writes in its spool alone, and their count."""
    probe = start(aof_reply_after="spooled")
    for _ in range(100):
        probe.call("INCR", "n")
        writer = probe["writer_pid"]
        count = probe.call("INCR", "n")
        os.kill(writer, signal.SIGSTOP)
        held = probe.connect()
        while True:
            held.socket.sendall(encode(["INCR", "n"]))
            if not select.select([held.socket], [], [], 0.2)[0]:
                break
            count = held.read()
        if probe["spooled_frame"] > probe["written_frame"] + 2:
            probe.server.crash()
            return probe, count
        os.kill(writer, signal.SIGCONT)
    pytest.fail("no write was ever spooled")


def spool_files(probe):
    return sorted(path.name for path in probe.server.dir.glob("*.spool*"))


@pytest.mark.parametrize(
    "directives", [{}, {"appendfsync": "always"}, {"aof_reply_after": "written"}]
)
def test_a_start_drains_the_spool_into_the_log(crashed, directives):
    probe, count = crashed
    probe.restart(**directives)
    assert (int(probe.call("GET", "n")), spool_files(probe)) == (count, [])
    probe.crash_and_restart()
    assert int(probe.call("GET", "n")) == count


def test_a_start_without_the_log_switched_on_loads_the_spool_and_leaves_it(crashed):
    probe, count = crashed
    probe.restart(appendonly="no")
    assert (int(probe.call("GET", "n")), spool_files(probe)) == (count, [SPOOL])


def test_a_log_that_was_cut_on_purpose_does_not_get_its_frames_back(crashed):
    probe, _ = crashed
    data = probe.log_path.read_bytes()
    probe.log_path.write_bytes(data[: data.index(b"#F:1 ")])
    probe.restart()
    assert (probe.call("GET", "n"), spool_files(probe)) == (None, [f"{SPOOL}.unused"])
    assert "as the log has been cut back since" in probe.log


def test_a_restored_log_does_not_get_later_frames_back_from_the_spool(crashed, tmp_path):
    probe, count = crashed
    run_aofd("restore", probe.server.dir, "--until-frame", count - 1, "--to", tmp_path / "past")
    shutil.copy(tmp_path / "past" / probe.log_path.name, probe.log_path)
    probe.restart()
    assert (int(probe.call("GET", "n")), spool_files(probe)) == (count - 1, [f"{SPOOL}.unused"])


def test_a_spool_without_its_log_is_set_aside(crashed):
    probe, _ = crashed
    probe.log_path.unlink()
    probe.restart()
    assert (probe.call("GET", "n"), spool_files(probe)) == (None, [f"{SPOOL}.unused"])


def test_a_stop_keeps_the_spool_while_the_disk_refuses_its_acknowledged_writes(start):
    probe = start(aof_reply_after="spooled")

    def spools_a_write_that_the_log_refuses():
        count = probe.call("INCR", "n")
        probe.wait_for(written_frame=probe["published_frame"])
        probe.arm("writer.before-write", "fail ENOSPC always")
        client = probe.send("INCR n")
        probe.wait_for(aof_last_write_status="err")
        if probe.holds(client):  # The writer's last answer was too long ago.
            probe.disarm("writer.before-write")
            client.read()
            probe.wait_for(aof_last_write_status="ok")
            return None
        assert client.read() == count + 1
        return count + 1

    count = wait_until(spools_a_write_that_the_log_refuses)
    probe.server.stop()
    assert spool_files(probe) == [SPOOL]
    probe.disarm("writer.before-write")
    probe.restart()
    assert int(probe.call("GET", "n")) == count


def test_reads_go_on_while_a_write_to_the_spool_is_stuck(start):
    probe = start(aof_reply_after="spooled")
    probe.call("SET", "safe", 1)
    writer = probe.connect()
    with probe.gate("coordinator.before-spool") as wait_for_coordinator:
        while probe["spooled_frame"] == 0 and not probe.server.dir.joinpath(SPOOL).exists():
            writer.call("INCR", "n")  # Once it is stuck, the writer releases the reply.
        wait_for_coordinator()
        assert probe.call("GET", "safe") == b"1"
        assert writer.call("SET", "k", "v") == b"OK"
    count = writer.call("INCR", "n")
    probe.crash_and_restart()
    assert probe.call("MGET", "n", "k") == [b"%d" % count, b"v"]


def test_the_tools_see_the_spooled_frames(crashed, start, valkey, tmp_path):
    probe, count = crashed
    folder = probe.server.dir
    report = json.loads(run_aofd("check", "--json", folder).stdout)
    assert (report["good"]["last_frame"], report["spooled_frames"] > 2) == (count, True)
    assert run_aofd("dump", folder).stdout.count("INCR n") == count

    shutil.copytree(folder, tmp_path / "copy", ignore=shutil.ignore_patterns(".*"))
    assert int(start(tmp_path / "copy").call("GET", "n")) == count

    run_aofd("restore", folder, "--until-frame", count - 1, "--to", tmp_path / "past")
    assert int(start(tmp_path / "past").call("GET", "n")) == count - 1

    assert "from the spool to the log" in run_aofd("repair", folder).stdout
    assert spool_files(probe) == []
    with valkey(folder, appendonly="yes").client() as client:
        assert int(client.call("GET", "n")) == count


def test_a_repair_of_damage_sets_the_spool_aside(crashed):
    probe, _ = crashed
    data = probe.log_path.read_bytes()
    probe.log_path.write_bytes(data.replace(b"\r\n#F:1 ", b"\r\n#F:7 ", 1) + seal_of(data))
    assert run_aofd("repair", probe.server.dir).returncode == 0
    assert spool_files(probe) == [f"{SPOOL}.unused"]
    probe.restart()
    assert probe.call("GET", "n") is None


def seal_of(log):
    return marks.encode_mark(marks.parse_header(log).log_id, 1, 0, 1, b"")
