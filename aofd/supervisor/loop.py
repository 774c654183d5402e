"""The supervisor's loop: keep the workers running, then stop them in the order that is safe."""

import logging
import os
import select
import signal
import time
from collections.abc import Callable
from typing import Final

from aofd.supervisor.readiness import Readiness
from aofd.supervisor.restarts import Backoff, record_restarts, restarts_path
from aofd.supervisor.worker import Worker
from protocol.runtime import logs, process
from protocol.runtime.process import EXIT_OK, EXIT_REFUSED, EXIT_RESTART, StartError
from protocol.runtime.run_folder import RunFolder
from protocol.settings import Settings
from protocol.version import VERSION

_SIGNALS: Final = (signal.SIGCHLD, signal.SIGHUP, signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
_TICK_S: Final = 1.0

log = logging.getLogger(__name__)


class Supervisor:
    def __init__(
        self,
        settings: Settings,
        reread_settings: Callable[[], None],
        readiness: Readiness,
        run_folder: RunFolder,
    ) -> None:
        self._settings = settings
        self._reread_settings = reread_settings
        self._readiness = readiness
        self._roles = roles = ["coordinator", "writer", *["agent"] * bool(settings.failover_etcd)]
        self._workers: dict[str, Worker] = {}
        self._due_s = dict.fromkeys(roles, 0.0)  # when each missing worker is to be started
        self._backoffs = {role: Backoff() for role in roles}
        self._restarts = dict.fromkeys(roles, 0)
        self._ready_pids: list[int] = []
        self._is_stopping = False
        self._status: int | None = None  # set once the coordinator is gone for good
        self._refusal = ""
        self._run_folder = run_folder
        run_folder.keep(restarts_path(settings.run_dir), self._record_restarts)

    def run(self) -> int:
        signals_fd = _catch_signals()
        while self._workers or self._due_s:
            self._start_due_workers()
            for number in self._wait(signals_fd):
                self._on_signal(number)
            self._reap()
            self._notify_if_ready()
            self._run_folder.recreate_files()
        if self._refusal:
            raise StartError(self._refusal)
        log.info("Stopped")
        return self._status or EXIT_OK

    def _start_due_workers(self) -> None:
        for role in [role for role, due_s in self._due_s.items() if due_s <= time.monotonic()]:
            if role == "coordinator" and self._restarts[role]:
                self._reread_settings()
            try:
                worker = Worker(role, self._settings, detached=self._readiness.is_detached)
            except OSError as error:
                self._schedule_restart(role, f"could not be started ({error})", EXIT_RESTART, None)
                continue
            self._workers[role] = worker
            del self._due_s[role]
            self._record_restarts()

    def _record_restarts(self) -> None:
        record_restarts(self._settings.run_dir, self._restarts)

    def _wait(self, signals_fd: int) -> bytes:
        """Sleep until something happens, and return the numbers of the signals that came."""
        poller = select.poll()
        poller.register(signals_fd, select.POLLIN)
        connected = [worker for worker in self._workers.values() if worker.is_connected]
        for worker in connected:
            poller.register(worker.channel, select.POLLIN)
        owner = self._readiness.owner
        if owner is not None:
            poller.register(owner, select.POLLHUP)
        timeout_s = min([_TICK_S, *(due_s - time.monotonic() for due_s in self._due_s.values())])
        active_fds = dict(poller.poll(max(timeout_s, 0) * 1000))
        if owner is not None and owner.fileno() in active_fds:
            os._exit(EXIT_RESTART)  # nobody is left to stop the server; the workers die with us
        for worker in connected:
            for message in worker.read_messages():
                if worker is self._workers.get("coordinator"):
                    process.notify(message)
        return os.read(signals_fd, 256) if signals_fd in active_fds else b""

    def _on_signal(self, number: int) -> None:
        if number == signal.SIGHUP:
            logs.reopen()
            log.info("Received SIGHUP: the log file is opened anew")
            for worker in self._workers.values():
                os.kill(worker.pid, signal.SIGHUP)
        elif number == signal.SIGUSR1:
            coordinator = self._workers.get("coordinator")
            if coordinator is not None and coordinator.is_ready:  # it cancels a running rewrite
                os.kill(coordinator.pid, number)
        elif number != signal.SIGCHLD and self._status is None:
            log.info("Received %s: stopping", signal.Signals(number).name)
            process.notify_stopping()
            self._is_stopping = True
            # The writer stays, and is still replaced, for as long as the coordinator needs it.
            if "coordinator" in self._workers:
                self._workers["coordinator"].terminate()
            else:
                self._shut_down(EXIT_OK)

    def _reap(self) -> None:
        for role, worker in list(self._workers.items()):
            status = worker.reap()
            if status is None:
                continue
            del self._workers[role]
            if self._status is None:
                self._on_exit(role, worker, status)
            elif self._status == EXIT_OK and status == EXIT_RESTART:  # its last sync failed
                self._status = EXIT_RESTART
        process.reap_orphans([worker.pid for worker in self._workers.values()])

    def _on_exit(self, role: str, worker: Worker, status: int) -> None:
        how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        # A disk that fails under a running server, and keeps a new writer out, must not stop reads.
        may_be_transient = role != "coordinator" and bool(self._ready_pids) and not worker.is_ready
        if status == EXIT_REFUSED and not may_be_transient:
            self._refusal = worker.refusal or f"the {role} refused to run; its log says why"
            self._shut_down(EXIT_REFUSED)
        elif role == "coordinator" and (status == EXIT_OK or self._is_stopping):
            # SIGTERM ends a coordinator outright only before it has served anyone.
            is_clean = status in (EXIT_OK, -signal.SIGTERM)
            if not is_clean:
                log.warning("The coordinator %s before it had stopped", how)
            self._shut_down(EXIT_OK if is_clean else EXIT_RESTART)
        else:
            self._restarts[role] += 1
            self._schedule_restart(
                role, f"(pid {worker.pid}) {worker.refusal or how}", status, worker
            )

    def _schedule_restart(
        self, role: str, what_happened: str, status: int, worker: Worker | None
    ) -> None:
        now_s = time.monotonic()
        delay_s = self._backoffs[role].delay_s(
            status,
            was_ready=worker is not None and worker.is_ready,
            lifetime_s=now_s - worker.started_s if worker else 0,
        )
        when = f"in {delay_s:.1f} s" if delay_s else "now"
        log.warning("The %s %s; starting another %s", role, what_happened, when)
        self._due_s[role] = now_s + delay_s

    def _shut_down(self, status: int) -> None:
        self._status = status
        self._due_s.clear()
        for role in self._workers.keys() - {"coordinator"}:
            self._workers[role].terminate()
        if "coordinator" in self._workers:  # with no writer to come, it could not stop cleanly
            os.kill(self._workers["coordinator"].pid, signal.SIGKILL)

    def _notify_if_ready(self) -> None:
        pids = [worker.pid for worker in self._workers.values() if worker.is_ready]
        if len(pids) < len(self._roles) or pids == self._ready_pids:
            return
        if not self._ready_pids:
            log.info("aofd %s is ready, with its data in %s", VERSION, self._settings.dir)
        self._ready_pids = pids
        self._readiness.notify_ready(pids)


def _catch_signals() -> int:
    """A descriptor from which each signal can be read as one byte."""
    read_fd, write_fd = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
    signal.set_wakeup_fd(write_fd, warn_on_full_buffer=False)
    for number in _SIGNALS:
        signal.signal(number, lambda *_: None)
    return read_fd
