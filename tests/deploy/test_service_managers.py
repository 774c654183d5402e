"""The files in `deploy/`, with only their paths and user changed."""

import contextlib
import getpass
import os
import shlex
import signal
import subprocess

import psutil
import pytest

from aofd.chaos import Workload
from aofd.hosted import is_alive
from aofd.program import aofd_command
from tests.support import ROOT, free_port, require_program, wait_until
from tests.support.processes import connect_when_loaded, running

DEPLOY = ROOT / "deploy"


def localized(path, folder):
    text = path.read_text().replace("/opt/aofd/bin/aofd", shlex.join(aofd_command()))
    text = text.replace("/etc/aofd", str(folder)).replace("/var/lib/aofd", str(folder / "data"))
    return text.replace("user=aofd", f"user={getpass.getuser()}")


@contextlib.contextmanager
def supervisord(folder, port):
    config = localized(DEPLOY / "aofd.conf", folder).replace("port 6379", f"port {port}")
    (folder / "aofd.conf").write_text(config)
    (folder / "supervisord.conf").write_text(
        f"[supervisord]\nnodaemon=true\nchildlogdir={folder}\n"
        + localized(DEPLOY / "supervisord.conf", folder)
    )
    with running(require_program("supervisord"), "-c", "supervisord.conf", cwd=folder) as process:
        try:
            yield process
        finally:
            process.terminate()
            process.wait(100)


@pytest.mark.slow
def test_workers_killed_in_turn_under_supervisord_lose_nothing(tmp_path, start_aofd):
    port = free_port()
    with Workload(port) as load, supervisord(tmp_path, port):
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
