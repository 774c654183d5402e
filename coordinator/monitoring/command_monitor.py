"""Hands the commands that run to `MONITOR`, `SLOWLOG` and `LATENCY`, while any of them cares."""

import os
import time
from collections.abc import Callable

from coordinator.execution.executor import NEVER_SLOW_US, Executor
from coordinator.monitoring.latency import LatencyMonitor
from coordinator.monitoring.redaction import redacted
from coordinator.monitoring.slowlog import Slowlog
from coordinator.session.client import Client
from protocol.settings import Settings
from protocol.words import quote


class CommandMonitor:
    def __init__(
        self,
        settings: Settings,
        executor: Executor,
        latency: LatencyMonitor,
        push: Callable[[Client, bytes], None],
    ) -> None:
        self.slowlog = Slowlog()
        self._settings = settings
        self._executor = executor
        self._latency = latency
        self._push = push
        self._monitors: list[Client] = []
        self._slowlog_us = NEVER_SLOW_US

    def apply_settings(self) -> None:
        settings, executor = self._settings, self._executor
        self.slowlog.resize(settings.slowlog_max_len)
        slower_than_us = settings.slowlog_log_slower_than
        self._slowlog_us = slower_than_us if slower_than_us >= 0 else NEVER_SLOW_US
        latency_us = settings.latency_monitor_threshold * 1000 or NEVER_SLOW_US
        wanted_us = min(self._slowlog_us, latency_us, NEVER_SLOW_US)
        executor.slow_us = 0 if self._monitors else wanted_us
        executor.on_slow = self._after
        executor.on_command = self._before if self._monitors else None

    def add_monitor(self, client: Client) -> None:
        client.monitoring = True
        self._monitors.append(client)
        self.apply_settings()

    def remove_monitor(self, client: Client) -> None:
        if client.monitoring:
            client.monitoring = False
            self._monitors.remove(client)
            self.apply_settings()

    def _before(self, client: Client) -> None:
        """A script is shown before the commands that it calls, and `EXEC` after its own."""
        command = client.call.command
        if command is not None and "skip_monitor" in command.flags:
            self._show(client)

    def _after(self, client: Client, duration_us: int) -> None:
        assert client.call.command is not None
        flags = client.call.command.flags
        if self._monitors and not flags & {"admin", "skip_monitor"}:
            self._show(client)
        if duration_us >= self._slowlog_us and "skip_slowlog" not in flags:
            self.slowlog.add(client, duration_us)
        event = "fast-command" if "fast" in flags else "command"
        self._latency.record(event, duration_us // 1000)

    def _show(self, client: Client) -> None:
        seconds, microseconds = divmod(time.time_ns() // 1000, 1_000_000)
        words = " ".join(map(quote, redacted(client.call.argv)))
        source = f"{client.call.db.index} {_origin(client)}"
        line = os.fsencode(f"+{seconds}.{microseconds:06d} [{source}] {words}\r\n")
        for monitor in self._monitors:
            self._push(monitor, line)


def _origin(client: Client) -> str:
    return f"unix:{client.address.removesuffix(':0')}" if client.is_unix() else client.address
