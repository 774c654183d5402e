"""The parts of the coordinator, put together, and their upkeep ten times a second."""

import gc
import logging
import os
import select
from typing import Final, NoReturn

from coordinator.base.timers import TICK_SECONDS, Timers
from coordinator.db.active_expiry import Sweeper
from coordinator.db.journal import Journal
from coordinator.db.keyspace import Keyspace
from coordinator.execution.admission import Admission
from coordinator.execution.blocking import Blocking
from coordinator.execution.client_pause import Pause
from coordinator.execution.dispatcher import Dispatcher
from coordinator.lifecycle.shutdown import Stopping
from coordinator.loop import Loop
from coordinator.monitoring.command_monitor import Observer
from coordinator.monitoring.latency import LatencyMonitor
from coordinator.monitoring.stats import Vitals
from coordinator.network.connections import Clients
from coordinator.network.idle_timeout import Idlers
from coordinator.network.listeners import Listeners
from coordinator.persistence.manager import Persistence
from coordinator.persistence.overrides import Overrides
from coordinator.pubsub import notifications
from coordinator.pubsub.channels import PubSub
from coordinator.scripting.libraries import Libraries
from coordinator.scripting.scripts import Scripting
from protocol.runtime import logs, process
from protocol.settings import Settings

log = logging.getLogger(__name__)

# Between two slices of a mass expiry, so that clients get most of the time.
_SWEEP_REST_SECONDS: Final = 0.004


class Server:
    def __init__(self, settings: Settings, overrides: Overrides) -> None:
        epoll = select.epoll()
        self.settings = settings
        self.timers = Timers()
        self.journal = Journal()
        self.keyspace = Keyspace(self.journal, settings.databases)
        self.sweeper = Sweeper(self.keyspace)
        self.admission = Admission(self.journal)
        self.clients = Clients(self, epoll)
        self.dispatcher = Dispatcher(self)
        self.blocking = Blocking(self)
        self.loop = Loop(self, epoll)
        self.listeners = Listeners(self)
        self.pubsub = PubSub(self.clients.push)
        self.scripting = Scripting(self)
        self.functions = Libraries(self)
        self.latency = LatencyMonitor(settings)
        self.observer = Observer(self)
        self.vitals = Vitals(self)
        self.idlers = Idlers(self)
        self.pause = Pause(self)
        self.persistence = Persistence(self, overrides)
        self.stopping = Stopping(self)
        self.loop.watch(self.persistence.bus.fd, self.persistence.notice_mail)
        self.apply_settings()
        self._is_sweeping = False
        self.timers.after(0, self._tick)

    def apply_settings(self) -> None:
        logs.set_level(self.settings.loglevel)
        self.keyspace.limits.update(self.settings)
        self.admission.password_required = bool(self.settings.requirepass)
        self.clients.apply_settings()
        self.observer.apply_settings()
        self.persistence.apply_settings()
        notifications.configure(self.keyspace, self.pubsub, self.settings.notify_keyspace_events)

    def stop_at_once(self) -> NoReturn:
        """From inside a script: its frame is never published, so no part of it is logged."""
        log.warning("Stopping in the middle of a script, whose writes are dropped")
        self.persistence.overrides.forget()
        os._exit(process.EXIT_OK)

    def _tick(self) -> None:
        self.timers.after(TICK_SECONDS, self._tick)
        self.persistence.tick()
        self.clients.check_soft_limits()
        self.idlers.tick()
        self.vitals.tick()
        if not self._is_sweeping:
            self._sweep()
        for db in self.keyspace.databases:
            db.forget_safe_writes()
        # A full collection would walk every value. So each object is looked at once, when new.
        gc.collect()
        gc.freeze()

    def _sweep(self) -> None:
        admission = self.admission
        may_write = not (
            admission.loading
            or admission.stopping
            or admission.write_refusal
            or admission.writes_paused
            or admission.all_paused
            or admission.room_bytes <= 0
        )
        self._is_sweeping = may_write and self.sweeper.sweep()
        if self._is_sweeping:
            self.timers.after(_SWEEP_REST_SECONDS, self._sweep)
