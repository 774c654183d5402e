"""The coordinator process, from its start to its exit."""

import gc
import logging
import os
import signal
from typing import NoReturn

from coordinator import commands
from coordinator.base.timers import TICK_SECONDS, Timers
from coordinator.execution.registry import TABLE
from coordinator.lifecycle.shutdown import ShutdownState
from coordinator.persistence.overrides import Overrides
from coordinator.server import Server
from protocol import compiled
from protocol.runtime import failpoints, layout, process
from protocol.runtime.bus import SOCKET_NAME, CoordinatorEnd, enter_folder
from protocol.runtime.disk import describe
from protocol.runtime.process import StartError
from protocol.runtime.run_folder import RunFolder
from protocol.settings import SettingError, Settings, failover
from protocol.version import VERSION

log = logging.getLogger(__name__)


def run(settings: Settings) -> int:
    gc.disable()  # The server's tick collects, in small steps.
    signals = _catch_signals()
    run_folder = RunFolder("coordinator", settings, enter_folder)
    failpoints.switch_on(settings.fail_points_dir)
    overrides = Overrides(settings)
    overrides.recall()
    _check_recalled(settings, overrides)
    layout.check(settings)
    settings.log_subfolder = os.path.dirname(layout.log_name(settings))
    commands.register_all()
    gc.freeze()
    server = Server(settings, overrides, _open_bus(settings), Timers())
    _restrict_access(server)
    _keep_files(server, run_folder)
    server.listeners.open()
    server.poller.watch(signals, lambda: _read_signals(server, signals))
    _announce(settings)
    loop, shutdown = server.loop, server.shutdown
    try:
        while shutdown.state is not ShutdownState.DONE:
            loop.turn()
    except OSError as error:
        log.error("The coordinator cannot go on, and ends: %s", describe(error))
        _leave(server, process.EXIT_RESTART)
    except StartError:
        server.persistence.children.end_all()
        raise
    process.notify_stopping()
    overrides.forget()
    log.info("Stopped")
    _leave(server, process.EXIT_OK)


def _check_recalled(settings: Settings, overrides: Overrides) -> None:
    try:
        failover.check(settings)
    except SettingError as error:
        raise StartError(f"{overrides.path}, from before a crash: {error}") from None


def _open_bus(settings: Settings) -> CoordinatorEnd:
    try:
        return CoordinatorEnd()
    except OSError as error:
        raise StartError(
            f"cannot make a socket in {settings.run_dir}: {describe(error)}; "
            "set bus-dir to a folder on another file system"
        ) from None


def _restrict_access(server: Server) -> None:
    """Before it listens. No error shows a command's new name, which is a secret."""
    for place, names in server.settings.rename_lines:
        try:
            TABLE.rename(*names)
        except ValueError as error:
            raise StartError(f"{place}: rename-command: {error}") from None
    try:
        server.users.load()
    except SettingError as error:
        raise StartError(str(error)) from None


def _keep_files(server: Server, run_folder: RunFolder) -> None:
    """Bring back the bus's socket and the remembered settings after a clean-up."""
    persistence, overrides = server.persistence, server.overrides

    def rebind() -> None:
        persistence.bus.rebind(may_disconnect=not persistence.children.by_pid)
        persistence.on_bus_readable()  # Any call on the socket can swallow an edge.

    def tick() -> None:
        server.timers.after(TICK_SECONDS, tick)
        run_folder.recreate_files()

    run_folder.keep(os.path.join(server.settings.run_dir, SOCKET_NAME), rebind)
    run_folder.keep(overrides.path, overrides.store_again, overrides.exist)
    tick()


def _announce(settings: Settings) -> None:
    ports = {"port": settings.port, "TLS port": settings.tls_port}
    hosts = [host.removeprefix("-") for host in settings.bind]
    places = [f"{host} {kind} {port}" for kind, port in ports.items() if port for host in hosts]
    places += filter(None, [settings.unixsocket])
    log.info("aofd %s listens on %s, with its data in %s", VERSION, ", ".join(places), settings.dir)
    if not compiled.ACTIVE:
        log.warning("aofd runs interpreted, and slower, because %s", compiled.WHY_INTERPRETED)
    if settings.fail_points_dir:
        log.warning("Fail points are on: files in %s arm them", settings.fail_points_dir)
    process.notify_status("Loading")


def _catch_signals() -> int:
    """Returns a pipe that gives the number of each signal, for the loop to act on."""
    read_end, write_end = os.pipe2(os.O_NONBLOCK)
    signal.set_wakeup_fd(write_end, warn_on_full_buffer=False)
    for number in (*process.stop_signals(), signal.SIGUSR1, signal.SIGCHLD):
        signal.signal(number, lambda *_: None)
    return read_end


def _read_signals(server: Server, pipe: int) -> None:
    try:
        numbers = set(os.read(pipe, 4096))
    except BlockingIOError:
        return  # A turn inside a slow script has emptied it since the poll.

    def act() -> None:
        server.persistence.children.reap()
        process.reap_orphans(server.persistence.children.by_pid)
        if signal.SIGUSR1 in numbers:
            server.persistence.rewrites.cancel("SIGUSR1")
        if numbers.intersection(process.stop_signals()):
            server.shutdown.begin(None)

    server.timers.after(0, act)  # not now, which may be in the middle of a script


def _leave(server: Server, status: int) -> NoReturn:
    server.persistence.children.end_all()
    server.listeners.close()
    os._exit(status)  # Python's own exit would first free every key, one by one.
