"""The writer process. It outlives coordinators, and serves the newest."""

import gc
import logging
import os
import signal
from typing import Final

from protocol.runtime import failpoints, process
from protocol.runtime.bus import WorkerEnd, enter_folder
from protocol.runtime.disk import Disk
from protocol.runtime.run_folder import RunFolder
from protocol.settings import Settings
from writer.service import Writer

log = logging.getLogger(__name__)

_TICK_MS: Final = 210  # While there is work, the coordinator's pings wake it sooner.


def run(settings: Settings) -> int:
    stop_signals: list[int] = []
    for number in process.stop_signals():
        signal.signal(number, lambda number, _: stop_signals.append(number))
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)  # It is meant for a rewriter.
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # As PID 1, this has the kernel reap orphans.
    RunFolder("writer", settings, enter_folder)
    failpoints.switch_on(settings.fail_points_dir)
    bus = WorkerEnd("writer", forked=False)
    wake_read, wake_write = os.pipe2(os.O_NONBLOCK)
    signal.set_wakeup_fd(wake_write, warn_on_full_buffer=False)
    bus.wake_on(wake_read)

    def wake() -> None:
        os.write(wake_write, b"!")

    writer = Writer(Disk(), settings.dir, bus.send, wake)
    gc.freeze()
    process.notify_ready()
    while not stop_signals:
        while (message := bus.receive()) is not None:
            writer.handle(bus.epoch, message)
        writer.step()
        if not bus.has_message() and bus.wait(_TICK_MS):
            os.read(wake_read, 4096)
    process.notify_stopping()
    cause = writer.close()
    bus.close()
    if cause:
        log.error("Stopped without syncing the log: %s", cause)
        return process.EXIT_RESTART
    log.info("Stopped")
    return process.EXIT_OK
