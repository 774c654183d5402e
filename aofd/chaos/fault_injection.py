"""Brings a server to the moment that a fault names, and injects the fault."""

import contextlib
import functools
import signal
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Final, cast

import psutil

from aofd.chaos.audit import Audit
from aofd.chaos.schedule import Fault, policy_steps
from aofd.managed_server import ManagedServer, ServerError, is_alive, send_signal
from aofd.redis_server import RedisServer
from aofd.server import Role, Server

_HOLDS_S: Final = (0.1, 0.4, 1.6, 6.4)
# Frames pile up while the rewriter waits here, so that the writer has a residual to append.
_RESIDUAL_STEP: Final = "rewriter.after-handshake"
_RESIDUAL_S: Final = 0.03


class FaultInjector(ABC):
    servers: Sequence[ManagedServer]

    @abstractmethod
    def inject(self, fault: Fault) -> None:
        """Return once the fault is over. A server that has lost all processes is started again."""

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    def extra_steps(self) -> Sequence[str]:
        """The fail points that the running server's policy adds to a schedule."""
        return ()

    def add_findings(self, audit: Audit) -> None:  # noqa: B027 - most have none
        """Breaches that showed while a fault was injected."""

    def log(self) -> str:
        return "".join(server.log for server in self.servers)

    def restart(self) -> None:
        for server in self.servers:
            server.crash()
        for server in [each.start(wait=False) for each in self.servers]:
            server.wait_ready()

    def begin_rewrite(self) -> None:
        for server in self.servers:
            with server.client() as client:
                client.call("BGREWRITEAOF")

    def settle(self) -> None:
        """Wait until each server is whole, has loaded its data, and runs no rewrite."""
        for server in self.servers:
            server.wait_ready()
            server.wait_for(functools.partial(_is_idle, server), "end its rewrite")


def _is_idle(server: ManagedServer) -> bool:
    with contextlib.suppress(ConnectionError), server.client() as client:  # It may be deposed.
        info = client.info("persistence")
        return info["aof_rewrite_in_progress"] == info["aof_rewrite_scheduled"] == "0"
    return False


class _OneServerInjector(FaultInjector):
    server: ManagedServer

    def __init__(self, server: ManagedServer) -> None:
        self.server, self.servers = server, [server]

    def start(self) -> None:
        self.server.start()

    def close(self) -> None:
        self.server.crash()
        self.server.close()

    def _kill_or_freeze(self, fault: Fault, victims: list[psutil.Process]) -> None:
        if fault.action == "freeze":
            send_signal(victims, signal.SIGSTOP)
            time.sleep(fault.freeze_s)
            send_signal(victims, signal.SIGCONT)
        elif fault.target == "all":
            self.server.crash()
            self.server.start()
        else:
            send_signal(victims, signal.SIGKILL)
            self.server.wait_for(lambda: not any(map(is_alive, victims)), "lose its workers")


class AofdInjector(_OneServerInjector):
    """Holds a process at the fault's fail point while it looks for the victims."""

    server: Server

    def __init__(self, folder: Path) -> None:
        self._points = folder / "fail-points"
        self._points.mkdir()
        super().__init__(Server(folder / "data", fail_points_dir=self._points))

    def inject(self, fault: Fault) -> None:
        # On a busy machine, a loader or a rewriter can be done before it is found.
        for hold_s in _HOLDS_S:
            self._reach(fault, hold_s)
            if victims := self._find(fault):
                self._kill_or_freeze(fault, victims)
                return
            self.settle()
        raise ServerError("the process was never there to be signalled")

    def extra_steps(self) -> Sequence[str]:
        with self.server.client() as client:
            if client.config("appendonly") == "no":
                return ()
            return policy_steps(client.config("appendfsync"), client.config("aof-reply-after"))

    def arm(self, step: str, action: str) -> None:
        (self._points / step).write_text(action)

    def wait_until_reached(self, step: str) -> None:
        self.server.wait_for(lambda: not (self._points / step).exists(), f"reach {step}")

    def _reach(self, fault: Fault, hold_s: float) -> None:
        if fault.phase == "rewrite":
            self.arm(_RESIDUAL_STEP, f"stall {_RESIDUAL_S}")
        if fault.step:
            self.arm(fault.step, f"stall {hold_s}")
        if fault.phase == "load":
            self.server.kill("coordinator")
        elif fault.phase == "rewrite":
            self.begin_rewrite()
        if fault.step:
            self.wait_until_reached(fault.step)

    def _find(self, fault: Fault) -> list[psutil.Process]:
        if not fault.roles:
            return self.server.processes()
        pids = [self.server.pid(cast(Role, role)) for role in fault.roles]
        try:
            return list(map(psutil.Process, pids)) if all(pids) else []
        except psutil.NoSuchProcess:
            return []


class PeerInjector(_OneServerInjector):
    """A peer has no fail points, so its loads and rewrites are slowed, and hit as they begin."""

    def __init__(self, folder: Path, program: str) -> None:
        server = RedisServer(
            program,
            folder / "data",
            appendonly="yes",
            save="",
            key_load_delay=50,
            rdb_key_save_delay=1000,
        )
        super().__init__(server)

    def inject(self, fault: Fault) -> None:
        if fault.phase == "load":
            self.server.crash()
            self.server.start(wait=False)
            self.server.wait_for(self._listens, "listen")
        elif fault.phase == "rewrite":
            self.begin_rewrite()
        self._kill_or_freeze(fault, self.server.processes())

    def _listens(self) -> bool:
        with contextlib.suppress(OSError), self.server.client():
            return True
        return not self.server.is_running
