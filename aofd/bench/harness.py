"""Starts both sides alike, and measures them alternately."""

import contextlib
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final

from aofd.bench import BenchError, security, slow_fsync
from aofd.bench.deployment import Deployment
from aofd.bench.programs import output_of
from aofd.bench.proxy import nutcracker
from aofd.bench.results import AOFD, PEER, Case, Measurements, Samples
from aofd.managed_server import ManagedServer
from aofd.redis_server import RedisServer
from aofd.server import Role, Server

# Neither side forks unless it is told to: a rewrite would fall into some rounds and not others.
DIRECTIVES: Final = {"appendonly": "yes", "save": "", "auto_aof_rewrite_percentage": 0}
_ROLES: Final[tuple[Role, ...]] = ("coordinator", "writer", "supervisor", "agent")


@dataclass(frozen=True)
class PeerProgram:
    path: str
    name: str
    guards_debug: bool  # since 7.0

    @staticmethod
    def at(program: str) -> "PeerProgram":
        path = shutil.which(program)
        if path is None:
            raise BenchError(f"{program} is not a program; `apt install redis-server` installs one")
        version = re.match(r"(\w+) server v=((\d+)\S*)", output_of([path, "--version"]), re.I)
        if version is None:
            raise BenchError(f"{program} is neither a redis-server nor a valkey-server")
        return PeerProgram(path, f"{version[1]} {version[2]}", int(version[3]) >= 7)


@dataclass(frozen=True)
class Harness:
    dir: Path
    peer: PeerProgram | None
    rounds: int
    seconds: float  # of one run
    progress: Callable[[str], None]

    @property
    def sides(self) -> list[str]:
        return [AOFD, PEER] if self.peer else [AOFD]

    def alternate(
        self, run_round: Callable[[str], Measurements], sides: Sequence[str] = ()
    ) -> Samples:
        sides = sides or self.sides
        samples: Samples = {side: {} for side in sides}
        for index in range(self.rounds):
            # Whatever favours the first or the second to run then favours neither side.
            for side in reversed(sides) if index % 2 else sides:
                self.progress(f"round {index + 1} of {self.rounds}, {side}")
                for figure, value in run_round(side).items():
                    samples[side].setdefault(figure, []).append(float(f"{value:.6g}"))
        return samples

    @contextlib.contextmanager
    def deploy_all(
        self, case: Case, sides: Sequence[str] = ()
    ) -> Iterator[Mapping[str, Deployment]]:
        sides = sides or self.sides
        self.progress("starting")
        with contextlib.ExitStack() as stack:
            yield {side: stack.enter_context(self.deploy(side, case)) for side in sides}

    @contextlib.contextmanager
    def deploy(self, side: str, case: Case) -> Iterator[Deployment]:
        """Fresh servers on fresh folders, all of which are gone after the block."""
        with contextlib.ExitStack() as stack:
            folder = stack.enter_context(self.scratch())
            servers = [
                stack.enter_context(self._server(side, case, folder / f"shard-{index}"))
                for index in range(max(case.shards, 1))
            ]
            address, pids = servers[0].address, [pid for one in servers for pid in pids_of(one)]
            if case.shards:
                shards = [server.address for server in servers]
                address, proxy = stack.enter_context(nutcracker(folder, shards))
                pids.append(("proxy", proxy.pid))
            yield Deployment(folder, address, servers, pids)

    @contextlib.contextmanager
    def scratch(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(prefix="aofd-bench-", dir=self.dir) as folder:
            yield Path(folder).absolute()

    @contextlib.contextmanager
    def _server(self, side: str, case: Case, folder: Path) -> Iterator[ManagedServer]:
        with contextlib.ExitStack() as stack:
            options: dict[str, Any] = {**DIRECTIVES, "appendfsync": case.policy}
            options |= security.directives(case, folder.parent)
            if case.fsync_delay_ms:
                library = stack.enter_context(slow_fsync.library(case.fsync_delay_ms))
                options["env"] = {"LD_PRELOAD": str(library)}
            server: ManagedServer
            if side == PEER and self.peer:
                debug = "local" if self.peer.guards_debug else None
                server = RedisServer(self.peer.path, folder, enable_debug_command=debug, **options)
            else:
                options["aof_reply_after"] = case.reply_after or None
                server = Server(folder, enable_debug_command="local", **options)
            stack.callback(server.close)
            stack.callback(server.crash)  # its data is about to be removed
            server.start()
            if case.fsync_delay_ms:
                slow_fsync.check_loaded(library, server.processes())
            yield server


def pids_of(server: ManagedServer) -> list[tuple[str, int]]:
    if isinstance(server, Server):
        return [(role, pid) for role in _ROLES if (pid := server.pid(role))]
    return [("server", server.processes()[0].pid)]
