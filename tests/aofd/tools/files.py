"""Small logs for the tools to work on."""

import subprocess

from tests.loader.logs import frame, resp, seal, start
from tests.support import redis_tool


def frames(first, last):
    return b"".join(frame(n, resp(f"SET k{n} v{n}")) for n in range(first, last + 1))


def commands(first, last):
    return [f"SET k{n} v{n}" for n in range(first, last + 1)]


def closed_log(form="none"):
    """Five frames and a seal."""
    return start(form) + frames(1, 5) + seal(5)


def damaged_log(form="none"):
    """The same, with a wrong byte in the third frame."""
    return closed_log(form).replace(b"v3", b"V3")


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def pipe(data, server):
    command = [redis_tool("redis-cli"), "-p", str(server.port), "--pipe"]
    return subprocess.run(command, input=data, capture_output=True, check=False).stdout
