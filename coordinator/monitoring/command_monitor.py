"""Hands the commands that run to `MONITOR`, `SLOWLOG` and `LATENCY`, while any of them cares."""

import os
import time
from typing import TYPE_CHECKING

from coordinator.execution.dispatcher import NEVER_SLOW_US
from coordinator.monitoring.redaction import redacted
from coordinator.monitoring.slowlog import Slowlog
from coordinator.session.call import Call
from coordinator.session.client import Client
from protocol.words import quote

if TYPE_CHECKING:
    from coordinator.server import Server


class Observer:
    def __init__(self, server: "Server") -> None:
        self.slowlog = Slowlog()
        self._server = server
        self._monitors: list[Client] = []
        self._slowlog_us = NEVER_SLOW_US

    def apply_settings(self) -> None:
        settings, dispatcher = self._server.settings, self._server.dispatcher
        self.slowlog.resize(settings.slowlog_max_len)
        slower_than_us = settings.slowlog_log_slower_than
        self._slowlog_us = slower_than_us if slower_than_us >= 0 else NEVER_SLOW_US
        latency_us = settings.latency_monitor_threshold * 1000 or NEVER_SLOW_US
        wanted_us = min(self._slowlog_us, latency_us, NEVER_SLOW_US)
        dispatcher.slow_us = 0 if self._monitors else wanted_us
        dispatcher.on_slow = self._after
        dispatcher.on_command = self._before if self._monitors else None

    def add_monitor(self, client: Client) -> None:
        client.monitoring = True
        if self.remove_monitor not in client.on_close:
            client.on_close.append(self.remove_monitor)
        self._monitors.append(client)
        self.apply_settings()

    def remove_monitor(self, client: Client) -> None:
        if client.monitoring:
            client.monitoring = False
            self._monitors.remove(client)
            self.apply_settings()

    def _before(self, call: Call) -> None:
        """A script is shown before the commands that it calls, and `EXEC` after its own."""
        if call.command is not None and "skip_monitor" in call.command.flags:
            self._show(call)

    def _after(self, call: Call, duration_us: int) -> None:
        assert call.command is not None
        flags = call.command.flags
        if self._monitors and not flags & {"admin", "skip_monitor"}:
            self._show(call)
        if duration_us >= self._slowlog_us and "skip_slowlog" not in flags:
            self.slowlog.add(call, duration_us)
        event = "fast-command" if "fast" in flags else "command"
        self._server.latency.record(event, duration_us // 1000)

    def _show(self, call: Call) -> None:
        seconds, microseconds = divmod(time.time_ns() // 1000, 1_000_000)
        words = " ".join(map(quote, redacted(call.argv)))
        source = f"{call.db.index} {_origin(call.client)}"
        line = os.fsencode(f"+{seconds}.{microseconds:06d} [{source}] {words}\r\n")
        for monitor in self._monitors:
            self._server.clients.push(monitor, line)


def _origin(client: Client) -> str:
    return f"unix:{client.address.removesuffix(':0')}" if client.is_unix() else client.address
