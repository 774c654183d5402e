"""`aofd.Server`: a real server for a test or a script, with handles to break it."""

import contextlib
import signal
import socket
import time
from typing import Final, Literal, get_args

import psutil

from aofd.managed_server import ManagedServer, ServerError, is_alive, send_signal
from aofd.program import OWNER_FD_VARIABLE, aofd_command

Role = Literal["supervisor", "coordinator", "writer", "rewriter", "loader", "agent"]

_SUPERVISED: Final = ("coordinator", "writer", "agent")
# Twice the time for which replies still leave from the spool after the writer's last answer.
_SPOOLING_S: Final = 0.1


class Server(ManagedServer):
    """`aofd serve` in processes of its own, which end with the `with` block or with this program.

    with aofd.Server("data", appendfsync="always") as server:
        client = redis.Redis.from_url(server.url)
        client.set("key", "value")
        server.crash()
        server.restart()
    """

    _channel: socket.socket | None = None
    _ready_pids: tuple[int, ...] = ()

    def pid(self, role: Role = "supervisor") -> int:
        """The pid of a role's process; 0 if there is none just now."""
        process = self._find(role)
        return process.pid if process else 0

    def kill(self, role: Role) -> int:
        """Kill one process with SIGKILL, and return its pid once it is gone.

        The server replaces it by itself; `wait_ready` waits for that.
        """
        process = self._signal(role, signal.SIGKILL)
        self.wait_for(lambda: not is_alive(process), f"lose its {role}")
        return process.pid

    def freeze(self, role: Role) -> contextlib.AbstractContextManager[object]:
        """Stop one process with SIGSTOP until `thaw`, or to the end of a `with` block."""
        process = self._signal(role, signal.SIGSTOP)
        self.wait_for(lambda: _is_stopped(process), f"freeze its {role}")
        if role == "writer":
            time.sleep(_SPOOLING_S)
        thawing = contextlib.ExitStack()
        thawing.callback(send_signal, [process], signal.SIGCONT)
        return thawing

    def thaw(self, role: Role | None = None) -> None:
        """Let a frozen process go on, or all of them."""
        if role is None:
            self._signal_all(signal.SIGCONT)
        elif process := self._find(role):
            send_signal([process], signal.SIGCONT)

    def _launch(self) -> None:
        if self._channel is not None:
            self._channel.close()
        self._ready_pids = ()
        self._channel, far_end = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._resources.enter_context(self._channel).setblocking(False)
        with far_end:
            fd = far_end.fileno()
            self._spawn(aofd_command("serve"), {OWNER_FD_VARIABLE: str(fd)}, pass_fds=[fd])

    def _is_ready(self) -> bool:
        self._read_ready_pids()
        try:
            workers = [psutil.Process(pid) for pid in self._ready_pids]
        except psutil.NoSuchProcess:
            return False
        return bool(workers) and all(map(is_alive, workers))

    def _read_ready_pids(self) -> None:
        with contextlib.suppress(OSError):
            while self._channel is not None and (message := self._channel.recv(256)):
                self._ready_pids = tuple(map(int, message.split()))

    def _signal(self, role: Role, number: signal.Signals) -> psutil.Process:
        self._read_ready_pids()  # unread, its messages would fill the channel after many kills
        found: list[psutil.Process] = []

        def look() -> bool:
            found.extend(filter(None, [self._find(role)]))
            # A worker that was just killed is about to be replaced.
            return bool(found) or role not in _SUPERVISED or not self.is_running

        self.wait_for(look, f"start a {role}")
        if not found:
            raise ServerError(f"no {role} is running")
        send_signal(found[:1], number)
        return found[0]

    def _find(self, role: Role) -> psutil.Process | None:
        if role not in get_args(Role):
            raise ValueError(f"{role!r} is not one of the roles: {', '.join(get_args(Role))}")
        processes = self.processes()
        if role == "supervisor" or not processes:
            return processes[0] if processes else None
        for process in processes[1:]:
            with contextlib.suppress(psutil.NoSuchProcess):
                # A child that the coordinator has just forked still bears its parent's title.
                is_in_place = (process.ppid() == processes[0].pid) == (role in _SUPERVISED)
                words = process.cmdline()
                is_named = words == aofd_command(role) or " ".join(words).split()[1:2] == [role]
                if is_in_place and is_named and is_alive(process):
                    return process
        return None


def _is_stopped(process: psutil.Process) -> bool:
    try:
        return process.status() in (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return True
