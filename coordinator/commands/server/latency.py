"""`LATENCY`: the spikes that `latency-monitor-threshold` caught, and each command's times."""

import time
from typing import Final

from coordinator.base.errors import CommandError, as_text
from coordinator.commands.server.info_sections import histogram
from coordinator.execution.registry import TABLE, command, server_command
from coordinator.server import Server
from coordinator.session.call import Call
from coordinator.session.client import Client
from protocol.phrases import counted

_ADMIN: Final = "admin noscript loading stale"
_BAR_COLUMNS: Final = 50


@server_command("LATENCY|LATEST", arity=2, flags=_ADMIN)
def latency_latest(server: Server, client: Client) -> None:
    """Give each event's latest spike, and its worst."""
    monitor = server.latency
    client.reply.value(
        [[event, *spikes[-1], monitor.worst_ms[event]] for event, spikes in monitor.history.items()]
    )


@server_command("LATENCY|HISTORY", arity=3, flags=_ADMIN)
def latency_history(server: Server, client: Client, event: bytes) -> None:
    """Give an event's recent spikes.

    LATENCY HISTORY event
    """
    client.reply.value(server.latency.history.get(as_text(event), ()))


@server_command("LATENCY|RESET", arity=-2, flags=_ADMIN)
def latency_reset(server: Server, client: Client, *events: bytes) -> None:
    """Forget the spikes of some events, or of all.

    LATENCY RESET [event [event ...]]
    """
    monitor = server.latency
    names = [as_text(event) for event in events] or list(monitor.history)
    client.reply.integer(sum(map(monitor.reset, names)))


@server_command("LATENCY|GRAPH", arity=3, flags=_ADMIN)
def latency_graph(server: Server, client: Client, event: bytes) -> None:
    """Draw an event's recent spikes.

    LATENCY GRAPH event

    Differs: each spike is a line with a bar.
    """
    monitor, name = server.latency, as_text(event)
    if name not in monitor.history:
        raise CommandError(f"ERR No samples available for event '{name}'")
    durations_ms = [spike.duration_ms for spike in monitor.history[name]]
    high_ms, now_s = max(durations_ms), int(time.time())
    lines = [
        f"{name} - high {high_ms} ms, low {min(durations_ms)} ms "
        f"(all time high {monitor.worst_ms[name]} ms)"
    ]
    for time_s, duration_ms in monitor.history[name]:
        bar = "#" * max(duration_ms * _BAR_COLUMNS // high_ms, 1)
        lines.append(f"{now_s - time_s:>7} s ago {duration_ms:>7} ms {bar}")
    _reply_lines(client.call, lines)


@server_command("LATENCY|DOCTOR", arity=2, flags=_ADMIN)
def latency_doctor(server: Server, client: Client) -> None:
    """Sum up the spikes in words.

    Differs: the report is aofd's own.
    """
    monitor, threshold_ms = server.latency, server.settings.latency_monitor_threshold
    lines = [
        f"{event}: {counted(len(spikes), 'recent spike')} of "
        f"{sum(spike.duration_ms for spike in spikes) // len(spikes)} ms on average. "
        f"The worst of all took {monitor.worst_ms[event]} ms."
        for event, spikes in monitor.history.items()
    ]
    if not threshold_ms:
        lines.append("Monitoring is off. To turn it on: CONFIG SET latency-monitor-threshold <ms>")
    _reply_lines(client.call, lines or [f"Nothing has taken {threshold_ms} ms or longer."])


@command("LATENCY|HISTOGRAM", arity=-2, flags=_ADMIN)
def latency_histogram(call: Call, *commands: bytes) -> None:
    """Count the calls of commands by their duration, in powers of two.

    LATENCY HISTOGRAM [command [command ...]]

    Differs: calls are counted whatever `latency-tracking` says.
    """
    named = filter(None, map(TABLE.named, commands)) if commands else TABLE.commands.values()
    call.reply.value(
        {
            each.name: {"calls": each.calls, "histogram_usec": histogram(each)}
            for entry in named
            for each in (entry, *entry.subcommands.values())
            if each.calls
        }
    )


def _reply_lines(call: Call, lines: list[str]) -> None:
    call.reply.verbatim("".join(f"{line}\n" for line in lines).encode())
