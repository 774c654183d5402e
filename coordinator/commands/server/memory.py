"""`MEMORY`, as far as it concerns the whole coordinator."""

import sys

from coordinator.execution.registry import command, server_command
from coordinator.monitoring.memory import human
from coordinator.server import Server
from coordinator.session.call import Call
from coordinator.session.client import Client
from protocol.memory.allocator import trim_heap


@server_command("MEMORY|STATS", arity=2)
def memory_stats(server: Server, client: Client) -> None:
    """Give the memory figures.

    Differs: the figures are those of `INFO memory`, without any for each database.
    """
    stats, usage = server.memory, server.memory.usage()
    keys = server.keyspace.key_count()
    client.reply.value(
        {
            "peak.allocated": stats.peak_bytes,
            "total.allocated": usage.used_bytes,
            "startup.allocated": stats.startup_bytes,
            "clients.normal": usage.client_bytes,
            "overhead.total": usage.overhead_bytes,
            "keys.count": keys,
            "keys.bytes-per-key": usage.dataset_bytes // keys if keys else 0,
            "dataset.bytes": usage.dataset_bytes,
            "peak.percentage": 100 * usage.used_bytes / max(stats.peak_bytes, 1),
            "fragmentation": usage.resident_bytes / max(usage.used_bytes, 1),
            "fragmentation.bytes": usage.resident_bytes - usage.used_bytes,
        }
    )


@server_command("MEMORY|DOCTOR", arity=2)
def memory_doctor(server: Server, client: Client) -> None:
    """Say in words where the memory goes.

    Differs: the report is aofd's own.
    """
    stats, usage = server.memory, server.memory.usage()
    report = (
        f"The coordinator uses {human(usage.used_bytes)}; its peak was "
        f"{human(stats.peak_bytes)}.\nPython takes {human(stats.interpreter_bytes)} more. Clients' "
        f"buffers take {human(usage.client_bytes)}, and keys and values "
        f"{human(usage.dataset_bytes)}.\n"
    )
    client.reply.verbatim(report.encode())


@command("MEMORY|MALLOC-STATS", arity=2)
def memory_malloc_stats(call: Call) -> None:
    """Give the allocator's figures.

    Differs: the allocator is Python's, which tells only how many blocks are in use.
    """
    call.reply.verbatim(b"Allocated blocks: %d\n" % sys.getallocatedblocks())


@command("MEMORY|PURGE", arity=2)
def memory_purge(call: Call) -> None:
    """Ask the C library to give free pages back to the kernel."""
    trim_heap()
    call.reply.ok()
