"""The one place where the coordinator's parts are made and joined, and their periodic upkeep."""

import gc
from collections.abc import Callable
from typing import Final

from coordinator.acl.log import AclLog, Event
from coordinator.acl.users import Users
from coordinator.base.standby import Standby
from coordinator.base.timers import TICK_SECONDS, Timers
from coordinator.db.active_expiry import ActiveExpiry
from coordinator.db.eviction import Eviction
from coordinator.db.journal import Journal
from coordinator.db.keyspace import Keyspace
from coordinator.execution.admission import Admission
from coordinator.execution.blocking import Blocking
from coordinator.execution.client_pause import ClientPause
from coordinator.execution.dispatcher import Dispatcher
from coordinator.execution.executor import Executor
from coordinator.execution.registry import TABLE
from coordinator.failover.group import Group
from coordinator.lifecycle.replay import Replay
from coordinator.lifecycle.shutdown import Shutdown
from coordinator.lifecycle.startup import Startup
from coordinator.loop import Loop
from coordinator.monitoring.client_info import describe
from coordinator.monitoring.command_monitor import CommandMonitor
from coordinator.monitoring.latency import LatencyMonitor
from coordinator.monitoring.memory import MemoryStats
from coordinator.monitoring.risk_warnings import RiskWarnings
from coordinator.monitoring.stats import Stats
from coordinator.network.client_memory import ClientMemory
from coordinator.network.connections import Connections
from coordinator.network.idle_timeout import IdleTimeout
from coordinator.network.listeners import Listeners
from coordinator.network.poller import Poller
from coordinator.persistence.manager import Persistence
from coordinator.persistence.overrides import Overrides
from coordinator.pubsub import notifications
from coordinator.pubsub.channels import PubSub
from coordinator.pubsub.tracking import Tracking
from coordinator.replication.manager import Replication
from coordinator.scripting.libraries import Libraries
from coordinator.scripting.request_flags import RequestFlags
from coordinator.scripting.scripts import Scripting
from coordinator.session.client import Client
from protocol.runtime import logs
from protocol.runtime.bus import CoordinatorEnd
from protocol.settings import Settings

# Between two slices of a mass expiry, so that clients get most of the time.
_EXPIRY_REST_SECONDS: Final = 0.004


class Server:
    """The commands must be registered first. It listens once `listeners` are opened."""

    def __init__(
        self, settings: Settings, overrides: Overrides, bus: CoordinatorEnd, timers: Timers
    ) -> None:
        self.settings = settings
        self.overrides = overrides
        self.timers = timers

        self.journal = Journal()
        self.keyspace = keyspace = Keyspace(self.journal, settings.databases)
        self.active_expiry = ActiveExpiry(keyspace)
        self.eviction = eviction = Eviction(keyspace, timers)

        self.users = Users(settings, {each.name: each.categories for each in TABLE.everything()})
        self.acl_log = AclLog()

        self.poller = Poller()
        self.connections = connections = Connections(
            settings,
            keyspace,
            timers,
            self.poller.epoll,
            self.users.default,
            ClientMemory(eviction),
        )
        self.listeners = Listeners(settings, self.users, connections, self.poller, timers)
        self.idle_timeout = IdleTimeout(settings, connections)
        self.pubsub = PubSub(connections.push)
        self.tracking = Tracking(keyspace, timers, connections.push)

        self.executor = executor = Executor(keyspace, self._on_divergence)
        executor.tracking = self.tracking
        executor.authorizer.on_denial = self.log_denial
        self.admission = Admission(keyspace.write_gate, self.users.default, executor.authorizer)
        self.client_pause = ClientPause(keyspace.write_gate, self.admission, timers)
        self.blocking = blocking = Blocking(keyspace, connections, executor, timers)
        dispatcher = Dispatcher(
            keyspace, eviction, connections, self.admission, executor, blocking, timers
        )

        self.scripting = Scripting(settings, keyspace, executor, self._turn_while_busy)
        self.libraries = libraries = Libraries(keyspace, self.scripting)
        self.admission.script_may_grow = RequestFlags(self.scripting, libraries).may_grow
        self.latency = LatencyMonitor(settings)
        self.command_monitor = CommandMonitor(settings, executor, self.latency, connections.push)
        self._risk_warnings = RiskWarnings(settings)
        self.stats = Stats(connections, executor, timers)
        self.memory = MemoryStats(keyspace, connections, self.tracking.table)

        self.persistence: Persistence = Persistence(
            settings,
            keyspace,
            libraries,
            connections,
            self.latency,
            timers,
            bus,
            Standby(self._turn),
        )
        persistence = self.persistence
        self.replication = replication = Replication(
            settings,
            overrides,
            keyspace,
            connections,
            executor,
            blocking,
            persistence,
            self.poller,
            timers,
            self._load_snapshot,
        )
        self.group = self._join_group() if settings.failover_etcd else None
        self.replay = Replay(settings, keyspace, libraries, executor, replication.history)
        self.startup: Startup = Startup(
            settings, keyspace, self.replay, persistence, replication, timers
        )
        self.shutdown = Shutdown(
            settings, keyspace, blocking, persistence, replication, self.group, self.startup, timers
        )
        self.loop: Loop = Loop(
            self.poller,
            timers,
            connections,
            dispatcher,
            blocking,
            persistence,
            replication,
            keyspace.lazy_free,
            self._reconcile,
        )

        connections.on_close += [
            blocking.cancel,
            dispatcher.forget,
            replication.forget,
            self.pubsub.unsubscribe_all,
            self.tracking.forget,
            self.command_monitor.remove_monitor,
        ]
        persistence.on_rewrite = replication.on_rewrite
        self.poller.watch(bus.fd, persistence.on_bus_readable)
        TABLE.bind(self)
        self.apply_settings()
        self._is_expiring = False
        timers.after(0, self._tick)

    def apply_settings(self) -> None:
        logs.set_level(self.settings.loglevel)
        self._risk_warnings.apply_settings()
        self.users.apply_settings()
        self.acl_log.resize(self.settings.acllog_max_len)
        self.keyspace.limits.update(self.settings)
        self.eviction.update(self.settings)
        self.connections.apply_settings()
        self.tracking.set_max_keys(self.settings.tracking_table_max_keys)
        self.command_monitor.apply_settings()
        self.persistence.apply_settings()
        self.replication.apply_settings()
        if self.group is not None:
            self.group.apply_settings()
        notifications.configure(self.keyspace, self.pubsub, self.settings.notify_keyspace_events)

    def reset_stats(self) -> None:
        """Zero every counter of `INFO`."""
        connections, keyspace = self.connections, self.keyspace
        connections.accepted = connections.input_bytes = connections.output_bytes = 0
        keyspace.hits = keyspace.misses = keyspace.expired_keys = 0
        keyspace.expired_fields = 0
        self.listeners.rejected_connections = self.memory.peak_bytes = 0
        connections.closed_for_input = connections.closed_for_output = 0
        connections.reads = connections.writes = connections.memory.evicted_clients = 0
        keyspace.lazy_free.finished_jobs = 0
        self.eviction.reset_stats()
        self.acl_log.denials.clear()
        self.executor.reset_stats()
        self.scripting.evicted_scripts = 0
        self.persistence.reset_stats()
        self.replication.reset_stats()
        self.stats.reset()

    def log_denial(self, client: Client, event: Event) -> None:
        client_info = describe(client, self.pubsub, self.timers.now).rstrip(b"\n")
        self.acl_log.add(event, client_info, self.keyspace.now_ms)

    def _join_group(self) -> Group:
        persistence = self.persistence
        group = Group(
            self.settings,
            self.keyspace,
            self.libraries,
            self.connections,
            self.pubsub,
            persistence,
            self.replication,
            self.poller,
            self.timers,
        )
        self.journal.in_group = True
        self.admission.has_lease = group.lease.is_held
        persistence.durability.safe_on_set = group.safe_frame
        persistence.on_agent_message = group.on_agent_message
        self.replication.join(group)
        return group

    def _reconcile(self) -> None:
        self.startup.begin_loading()
        self.persistence.reconcile(self.startup.has_data)
        self.startup.finish_loading()
        self.shutdown.advance()

    def _on_divergence(self) -> None:
        self.persistence.on_divergence()

    def _load_snapshot(self, path: str, done: Callable[[str, int], None]) -> None:
        self.startup.load_snapshot(path, done)

    def _turn(self) -> None:
        self.loop.turn()

    def _turn_while_busy(self, running: Client, error: str) -> None:
        self.loop.turn_while_busy(running, error)

    def _tick(self) -> None:
        self.timers.after(TICK_SECONDS, self._tick)
        self.persistence.tick()
        self.replication.tick()
        self.startup.tick()
        self.connections.tick()
        self.listeners.handshakes.tick()
        self.idle_timeout.tick(self.timers.now)
        self.stats.tick()
        self.memory.sample()
        if not self._is_expiring:
            self._expire_keys()
        self.keyspace.tick()
        self.connections.has_redirects = bool(self.tracking.redirect_targets)
        self.keyspace.access_clock.has_child = bool(self.persistence.children.by_pid)
        # A full collection would walk every value. So each object is looked at once, when new.
        gc.collect()
        gc.freeze()

    def _expire_keys(self) -> None:
        started = self.timers.clock()
        self.keyspace.access_clock.begin(self.keyspace.now_ms, False, False)
        self._is_expiring = self.keyspace.write_gate.is_open() and self.active_expiry.sweep()
        self.stats.expiry_seconds += self.timers.clock() - started
        if self._is_expiring:
            self.stats.unfinished_expiry_slices += 1
            self.timers.after(_EXPIRY_REST_SECONDS, self._expire_keys)
