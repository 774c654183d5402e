"""Runs the commands of `docs/migrating.md` as they are printed, on other ports."""

import contextlib
import os
import re
import shlex
import signal
import subprocess

from aofd.program import aofd_command
from tests.support import ROOT, free_port, peer_program, redis_tool
from tests.support.processes import connect_when_loaded

PAGE = (ROOT / "docs" / "migrating.md").read_text()


def blocks(heading):
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"```sh\n(.*?)```", section, re.DOTALL)


class Terminal:
    """Runs lines in a shell, and leaves those that start a server running."""

    def __init__(self, folder):
        self.ports = {"6379": free_port(), "6380": free_port()}
        self.servers = {}
        self._folder = folder

    def type(self, text, redis="redis7"):
        swaps = self.ports | {
            "aofd": shlex.join(aofd_command()),
            "redis-cli": shlex.quote(redis_tool("redis-cli")),
            "redis-server": shlex.quote(peer_program(redis)),
        }
        for line in text.splitlines():
            command = re.sub(r"[^\s;]+", lambda word: str(swaps.get(word[0], word[0])), line)
            port = next((self.ports[name] for name in self.ports if name in line), None)
            if line.startswith(("aofd serve", "redis-server")):
                self._start(command + " --bind 127.0.0.1", port)
                continue
            subprocess.run(command, shell=True, cwd=self._folder, check=True)
            if "SHUTDOWN" in line:
                assert self.servers.pop(port).wait() == 0

    def _start(self, command, port):
        self.servers[port] = subprocess.Popen(
            f"exec {command}", shell=True, cwd=self._folder, start_new_session=True
        )
        connect_when_loaded(port).close()


@contextlib.contextmanager
def open_terminal(folder):
    (folder / "data").mkdir()
    (folder / "redis.conf").write_text("appendonly no\n")
    terminal = Terminal(folder)
    try:
        yield terminal
    finally:
        for server in terminal.servers.values():
            os.killpg(server.pid, signal.SIGKILL)
            server.wait()
