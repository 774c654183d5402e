"""What a test needs from the machine."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from aofd.managed_server import reserve_port
from aofd.program import aofd_command

ROOT = Path(__file__).parents[2]

_MAX_RESERVED_PORTS = 64
_reserved_ports = []


def require(condition, reason):
    """Skip a test that cannot run here. In CI every test must run, so there it fails."""
    __tracebackhide__ = True
    if not condition:
        if os.environ.get("CI") == "true":
            pytest.fail(f"CI must run this test: {reason}")
        pytest.skip(reason, allow_module_level=True)


def require_program(name):
    """The path of a system program that the test needs."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/sbin")
    require(path, f"{name} is not installed")
    return path


def free_port():
    """A loopback port that no other test, in any process, is given while this one runs."""
    _reserved_ports.append(reserve_port())
    if len(_reserved_ports) > _MAX_RESERVED_PORTS:
        _reserved_ports.pop(0).close()
    return _reserved_ports[-1].getsockname()[1]


def run_aofd(*arguments, **options):
    """Run an `aofd` subcommand to its end. Options go to `subprocess.run`."""
    options = {"capture_output": True, "text": True, "timeout": 100} | options
    return subprocess.run(aofd_command(*map(str, arguments)), check=False, **options)
