"""The writer is frozen under load, so that acknowledged writes are in the spool alone."""

import os
import shutil
import signal
import subprocess

import pytest

from aofd.chaos import Workload
from aofd.tools import ToolError
from aofd.tools.backup import backup
from protocol.runtime.disk import Disk
from tests.support import run_aofd, wait_until


def freeze_with_spooled_writes(server):
    """A frozen writer may have written more than it has reported, so the file is asked too."""
    writer = server.pid("writer")

    def frames(client):
        info = client.info("workers")
        return int(info["spooled_frame"]), int(info["written_frame"])

    def has_worked():
        with server.client() as client:
            os.kill(writer, signal.SIGCONT)
            spooled = frames(client)[0]
            wait_until(lambda: frames(client)[0] > spooled, "a spooled write")
            os.kill(writer, signal.SIGSTOP)
            client.call("BLPOP", "nothing", 0.01)
            spooled, written = frames(client)
        return spooled > written and b"#F:%d " % spooled not in log.read_bytes()

    log = server.dir / "appendonly.aof"
    wait_until(has_worked, "writes that only the spool has")


def assert_has_it_all(load, server):
    audit = load.audit(server.address)
    assert audit.is_clean and audit.acknowledged, audit


def test_kill_9_with_a_frozen_writer_loses_nothing_in_place_in_a_copy_or_for_valkey(
    start_aofd, valkey, tmp_path
):
    server = start_aofd()
    with Workload(server.address) as load:
        freeze_with_spooled_writes(server)
        server.crash()
    copied, repaired = tmp_path / "copied", tmp_path / "repaired"
    copied.mkdir()
    subprocess.run(["cp", "-a", *server.dir.glob("[!.]*"), copied], check=True)
    shutil.copytree(copied, repaired)
    assert_has_it_all(load, server.restart())
    assert_has_it_all(load, start_aofd(copied))
    assert "from the spool to the log" in run_aofd("repair", repaired).stdout
    assert_has_it_all(load, valkey(repaired, appendonly="yes"))


@pytest.mark.slow
def test_a_backup_waits_for_the_writes_that_only_the_spool_has(start_aofd, tmp_path):
    server = start_aofd()
    with server.client() as client, Workload(server.address) as load:
        freeze_with_spooled_writes(server)
        needed = int(client.info("workers")["spooled_frame"])
        with pytest.raises(ToolError, match="did not write its log in time"):
            backup(client, tmp_path / "early", Disk(), timeout_s=0.2)
        server.thaw()
        for count in range(1, 11):
            assert client.call("INCR", "just before") == count
            report = backup(client, tmp_path / f"backup-{count}", Disk())
            assert report.path.read_bytes().count(b"just before") == count
            assert report.contents.last_frame >= needed
        load.wait_for_writes()
