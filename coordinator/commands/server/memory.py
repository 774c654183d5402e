"""`MEMORY`, as far as it concerns the whole coordinator."""

import sys

from coordinator.execution.registry import command
from coordinator.monitoring.stats import human
from coordinator.session.call import Call


@command("MEMORY|STATS", arity=2)
def memory_stats(call: Call) -> None:
    """Give the memory figures.

    Differs: the figures are those of `INFO memory`, without any for each database.
    """
    vitals = call.server.vitals
    memory = vitals.memory()
    usage = vitals.usage(memory)
    keys = sum(db.values.size for db in call.server.keyspace.databases)
    call.reply.value(
        {
            "peak.allocated": vitals.peak_bytes,
            "total.allocated": memory.used_bytes,
            "startup.allocated": vitals.startup_bytes,
            "clients.normal": usage.client_bytes,
            "overhead.total": usage.overhead_bytes,
            "keys.count": keys,
            "keys.bytes-per-key": usage.dataset_bytes // keys if keys else 0,
            "dataset.bytes": usage.dataset_bytes,
            "peak.percentage": 100 * memory.used_bytes / vitals.peak_bytes,
            "fragmentation": memory.resident_bytes / memory.used_bytes,
            "fragmentation.bytes": memory.resident_bytes - memory.used_bytes,
        }
    )


@command("MEMORY|DOCTOR", arity=2)
def memory_doctor(call: Call) -> None:
    """Say in words where the memory goes.

    Differs: the report is aofd's own.
    """
    vitals = call.server.vitals
    memory = vitals.memory()
    usage = vitals.usage(memory)
    report = (
        f"The coordinator uses {human(memory.used_bytes)}; its peak was "
        f"{human(vitals.peak_bytes)}.\nIt started with {human(vitals.startup_bytes)}. Clients' "
        f"buffers take {human(usage.client_bytes)}, and data and free heap "
        f"{human(usage.dataset_bytes)}.\n"
    )
    call.reply.verbatim(report.encode())


@command("MEMORY|MALLOC-STATS", arity=2)
def memory_malloc_stats(call: Call) -> None:
    """Give the allocator's figures.

    Differs: the allocator is Python's, which tells only how many blocks are in use.
    """
    call.reply.verbatim(b"Allocated blocks: %d\n" % sys.getallocatedblocks())


@command("MEMORY|PURGE", arity=2)
def memory_purge(call: Call) -> None:
    """Ask the C library to give free pages back to the kernel."""
    import ctypes

    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):  # Only glibc has it.
        trim(0)
    call.reply.ok()
