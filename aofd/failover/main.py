"""The agent process. It keeps no state and decides nothing, so it may be killed at any time."""

import signal
import sys
from typing import Final

from aofd.failover.etcd import Etcd, EtcdError
from protocol.messages import EtcdFailed, EtcdKeys, EtcdRequest, Hello, Message
from protocol.runtime import failpoints, process
from protocol.runtime.bus import WorkerEnd, enter_folder
from protocol.runtime.process import StartError
from protocol.runtime.run_folder import RunFolder
from protocol.settings import Settings

_IDLE_MS: Final = 1000


def run(settings: Settings) -> int:
    if not settings.failover_etcd:
        raise StartError("an agent is only for a failover group: set failover-etcd")
    for number in process.stop_signals():
        signal.signal(number, lambda *_: sys.exit(process.EXIT_OK))
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)  # It is meant for a rewriter.
    RunFolder("agent", settings, enter_folder)
    failpoints.switch_on(settings.fail_points_dir)
    bus, etcd = WorkerEnd("agent", forked=False), Etcd(settings)
    process.notify_ready()
    while True:
        request = _newest_request(bus)
        # A dead agent's greeting may have come after this one's, so it greets again when idle.
        bus.send(Hello() if request is None else _answer(etcd, request))


def _newest_request(bus: WorkerEnd) -> EtcdRequest | None:
    """Older ones have timed out. Any epoch is served, since each write is conditional."""
    request = None
    while True:
        bus.epoch = 0
        message = bus.receive(0 if request else _IDLE_MS)
        if not isinstance(message, EtcdRequest):
            return request
        request = message


def _answer(etcd: Etcd, request: EtcdRequest) -> Message:
    try:
        if not request.key:
            return EtcdKeys(request.serial, etcd.read())
        failpoints.reach("agent.before-write")
        entries = etcd.compare_and_set(request.key, request.revision, request.value)
        failpoints.reach("agent.after-write")
        return EtcdKeys(request.serial, entries)
    except (EtcdError, OSError) as error:
        return EtcdFailed(request.serial, str(error))
