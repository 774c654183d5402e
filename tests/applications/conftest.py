"""Runs applications' own programs beside a server."""

import contextlib
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from tests.support import ROOT, require, require_program


@pytest.fixture
def start_worker():
    """`start_worker(*command)` runs a program, and all that it forks, until the test ends."""
    workers = []

    def start(*command, **options):
        words = list(map(str, command))
        workers.append(subprocess.Popen(words, cwd=ROOT, start_new_session=True, **options))
        return workers[-1]

    yield start
    for worker in workers:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(worker.pid, signal.SIGKILL)
        worker.wait()


@pytest.fixture(scope="session")
def node_command(tmp_path_factory):
    """`node_command(script)` starts a command line for a script of `node/`, with its packages."""
    node, npm = require_program("node"), require_program("npm")
    folder = tmp_path_factory.mktemp("node")
    shutil.copytree(Path(__file__).with_name("node"), folder, dirs_exist_ok=True)
    options = ["--prefer-offline", "--ignore-scripts", "--no-audit", "--no-fund"]
    install = subprocess.run(
        [npm, "install", *options], cwd=folder, capture_output=True, text=True, check=False
    )
    require(install.returncode == 0, f"npm could not install the packages: {install.stderr}")
    return lambda script: [node, str(folder / script)]
