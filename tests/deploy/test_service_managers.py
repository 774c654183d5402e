"""The files in `deploy/`, with only their paths and user changed."""

import os
import signal
import subprocess

import psutil
import pytest

from aofd.chaos import Workload
from aofd.managed_server import is_alive
from tests.deploy.supervising import DEPLOY, localized, supervisord
from tests.support import free_port, require_program, wait_until
from tests.support.processes import connect_when_loaded


@pytest.mark.slow
def test_workers_killed_in_turn_under_supervisord_lose_nothing(tmp_path, start_aofd):
    port = free_port()
    config = localized(DEPLOY / "aofd.conf", tmp_path).replace("port 6379", f"port {port}")
    (tmp_path / "aofd.conf").write_text(config)
    programs = localized(DEPLOY / "supervisord.conf", tmp_path)
    with Workload(port) as load, supervisord(tmp_path, programs):
        for role in ("writer", "coordinator", "writer", "coordinator"):
            load.wait_for_writes()
            with connect_when_loaded(port) as client:
                worker = psutil.Process(int(client.info("workers")[f"{role}_pid"]))
            os.kill(worker.pid, signal.SIGKILL)
            wait_until(lambda worker=worker: not is_alive(worker))
        load.wait_for_writes()
    assert (tmp_path / "supervisord.log").read_text().count("(exit status 0)") == 2
    audit = load.audit(start_aofd(tmp_path / "data").address)
    assert audit.is_clean, audit


def test_systemd_accepts_the_units(tmp_path):
    units = []
    for path in (DEPLOY / "systemd").iterdir():
        units.append(tmp_path / path.name)
        units[-1].write_text(localized(path, tmp_path))
    assert len(units) == 3
    command = [require_program("systemd-analyze"), "verify", *units]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0
    assert "aofd" not in result.stdout + result.stderr  # it only warns of a line that it ignores
