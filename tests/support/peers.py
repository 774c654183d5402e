"""Where the real servers and their tools are."""

import functools
import os
import subprocess
import sys
from pathlib import Path

from tests.support.environment import require

_PROGRAMS = {
    "valkey": "valkey-server",
    "redis62": "redis-server",
    "redis88": "redis-server",
    "compose": "docker-compose",
}


def peer_program(name):
    """The program of "redis7", "valkey", "redis62", "redis88" or "compose"."""
    if name == "redis7":
        return redis_tool("redis-server")
    path = Path(sys.prefix, "peers", name, "bin", _PROGRAMS[name])
    require(path.exists(), f"{name} is not installed; `make peers` does that, with micromamba")
    return str(path)


def redis_tool(name):
    """A program of Redis 7.0, such as `redis-cli`, `redis-benchmark` or `redis-check-aof`."""
    path = _redis7_folder() and _redis7_folder() / name
    require(path and path.exists(), f"{name} of Redis 7.0 is not installed")
    return str(path)


@functools.cache
def _redis7_folder():
    for folder in map(Path, os.get_exec_path()):
        program = folder / "redis-server"
        if os.access(program, os.X_OK):
            version = subprocess.run([program, "--version"], capture_output=True, check=False)
            if b" v=7.0." in version.stdout:
                return folder
    return None
