"""The coordinator process, from its start to its exit."""

import gc
import logging
import os
import signal
from typing import NoReturn

from coordinator import commands
from coordinator.base.timers import Timers
from coordinator.lifecycle.shutdown import ShutdownState
from coordinator.persistence.overrides import Overrides
from coordinator.server import Server
from protocol import compiled
from protocol.runtime import failpoints, process
from protocol.runtime.bus import CoordinatorEnd
from protocol.runtime.disk import describe
from protocol.runtime.process import StartError
from protocol.settings import Settings
from protocol.version import VERSION

log = logging.getLogger(__name__)


def run(settings: Settings) -> int:
    gc.disable()  # The server's tick collects, in small steps.
    signals = _catch_signals()
    process.enter_folder("coordinator", settings)
    failpoints.switch_on(settings.fail_points_dir)
    overrides = Overrides(settings)
    overrides.recall()
    commands.register_all()
    gc.freeze()
    server = Server(settings, overrides, CoordinatorEnd(), Timers())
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


def _announce(settings: Settings) -> None:
    places = [f"{host.removeprefix('-')} port {settings.port}" for host in settings.bind]
    places = [*(places if settings.port else []), *filter(None, [settings.unixsocket])]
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
    numbers = set(os.read(pipe, 4096))

    def act() -> None:
        server.persistence.children.reap()
        if signal.SIGUSR1 in numbers:
            server.persistence.rewrites.cancel("SIGUSR1")
        if numbers.intersection(process.stop_signals()):
            server.shutdown.begin(None)

    server.timers.after(0, act)  # not now, which may be in the middle of a script


def _leave(server: Server, status: int) -> NoReturn:
    server.persistence.children.end_all()
    server.listeners.close()
    os._exit(status)  # Python's own exit would first free every key, one by one.
