"""The sections of `INFO`. A field of Redis's that has no meaning here is left out."""

import itertools
import os
import re
import resource
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Final

from coordinator.base.timers import TICK_SECONDS
from coordinator.commands.server.info_failover import failover_section
from coordinator.commands.server.info_persistence import (
    buffered_bytes,
    persistence_section,
    workers_section,
)
from coordinator.commands.server.info_replication import replication_section, replication_stats
from coordinator.execution.registry import TABLE
from coordinator.monitoring.memory import human
from coordinator.server import Server
from coordinator.session.command import Command
from protocol import settings
from protocol.numbers import parse_float
from protocol.version import REDIS_VERSION, VERSION

Section = Mapping[str, object]

_ONLY_ON_REQUEST: Final = ("Commandstats", "Latencystats")


def report(server: Server, asked: Sequence[bytes]) -> bytes:
    names = {name.lower() for name in asked} or {b"default"}
    texts = [
        b"# %b\r\n" % title.encode() + b"".join(_line(*field) for field in section(server).items())
        for title, section in _SECTIONS.items()
        if names & {title.lower().encode(), b"all", b"everything"}
        or (b"default" in names and title not in _ONLY_ON_REQUEST)
        if title != "Failover" or server.group is not None
    ]
    return b"\r\n".join(texts)


def histogram(command: Command) -> dict[int, int]:
    """How many calls took at most so many microseconds, for each power of two that adds some."""
    counts = command.durations
    totals = itertools.accumulate(counts)
    return {2**power: total for power, total in enumerate(totals) if counts[power]}


def _line(name: str, value: object) -> bytes:
    # A path or a script's error code must not pass for further fields.
    safe_name = re.sub(rb"[#:\r\n]", b"_", name.encode("latin-1", "backslashreplace"))
    return b"%b:%b\r\n" % (safe_name, re.sub(rb"[\r\n]", b" ", os.fsencode(str(value))))


def _server(server: Server) -> Section:
    system, uptime_seconds = os.uname(), server.stats.uptime_seconds()
    return {
        "redis_version": REDIS_VERSION,
        "aofd_version": VERSION,
        "redis_mode": "standalone",
        "os": f"{system.sysname} {system.release} {system.machine}",
        "arch_bits": sys.maxsize.bit_length() + 1,
        "availability_zone": server.settings.availability_zone,
        "multiplexing_api": "epoll",
        "python_version": sys.version.split()[0],
        "process_id": os.getpid(),
        "run_id": server.stats.run_id,
        "tcp_port": server.settings.port or server.settings.tls_port,
        "server_time_usec": time.time_ns() // 1000,
        "uptime_in_seconds": uptime_seconds,
        "uptime_in_days": uptime_seconds // 86400,
        "hz": round(1 / TICK_SECONDS),
        "configured_hz": round(1 / TICK_SECONDS),
        "lru_clock": server.keyspace.now_ms // 1000 % 2**24,
        "executable": sys.executable,
        "config_file": server.settings.config_file,
        "io_threads_active": 0,
    }


def _clients(server: Server) -> Section:
    clients, databases = server.connections.by_fd.values(), server.keyspace.databases
    return {
        "connected_clients": len(clients),
        "cluster_connections": 0,
        "maxclients": server.settings.maxclients,
        "client_recent_max_input_buffer": max(
            (client.parser.pending_bytes() for client in clients), default=0
        ),
        "client_recent_max_output_buffer": max(
            (client.output.size for client in clients), default=0
        ),
        "blocked_clients": sum(client.is_blocked() for client in clients),
        "tracking_clients": len(server.tracking.clients),
        "pubsub_clients": sum(client.subscriptions > 0 for client in clients),
        "watching_clients": sum(bool(client.watched) for client in clients),
        "clients_in_timeout_table": sum(map(bool, server.blocking.blocked.values())),
        "total_watched_keys": sum(len(db.watchers) for db in databases),
        "total_blocking_keys": sum(len(db.waiters) for db in databases),
    }


def _memory(server: Server) -> Section:
    memory, usage = server.memory, server.memory.usage()
    resident_bytes, used_bytes = usage.resident_bytes, usage.used_bytes
    net_bytes = max(used_bytes - memory.startup_bytes, 1)
    sizes = {
        "used_memory": used_bytes,
        "used_memory_rss": resident_bytes,
        "used_memory_peak": memory.peak_bytes,
        "total_system_memory": os.sysconf("SC_PHYS_PAGES") * resource.getpagesize(),
        "used_memory_lua": server.scripting.used_bytes(),
        "used_memory_vm_total": server.scripting.used_bytes(),
        "used_memory_scripts": _script_bytes(server),
        "used_memory_interpreter": memory.interpreter_bytes,
        "maxmemory": server.settings.maxmemory,
    }
    section: dict[str, object] = {}
    for name, size_bytes in sizes.items():
        section |= {name: size_bytes, f"{name}_human": human(size_bytes)}
    return section | {
        "maxmemory_policy": server.settings.maxmemory_policy,
        "used_memory_peak_perc": f"{used_bytes / max(memory.peak_bytes, 1):.2%}",
        "used_memory_overhead": usage.overhead_bytes,
        "used_memory_startup": memory.startup_bytes,
        "used_memory_dataset": usage.dataset_bytes,
        "used_memory_dataset_perc": f"{usage.dataset_bytes / net_bytes:.2%}",
        "number_of_cached_scripts": len(server.scripting.cache),
        "number_of_functions": len(server.libraries.functions),
        "number_of_libraries": len(server.libraries.by_name),
        "mem_fragmentation_ratio": f"{resident_bytes / max(used_bytes, 1):.2f}",
        "mem_fragmentation_bytes": resident_bytes - used_bytes,
        "mem_not_counted_for_evict": usage.replica_bytes,
        "mem_replication_backlog": server.replication.history.backlog_bytes,
        "mem_aof_buffer": buffered_bytes(server),
        "mem_clients_slaves": usage.replica_bytes,
        "mem_clients_normal": usage.client_bytes,
        "mem_allocator": "python",
        "active_defrag_running": 0,
        "lazyfree_pending_objects": len(server.keyspace.lazy_free.jobs),
        "lazyfreed_objects": server.keyspace.lazy_free.finished_jobs,
    }


def _script_bytes(server: Server) -> int:
    """What scripts and libraries take outside Lua."""
    cache = server.scripting.cache
    return sum(map(sys.getsizeof, [cache, *cache, *cache.values(), *server.libraries.sources()]))


def _stats(server: Server) -> Section:
    rates = server.stats.per_second()
    total_exceeded_ms, current_exceeded_ms = server.eviction.exceeded_ms()
    return {
        "total_connections_received": server.connections.accepted,
        "total_commands_processed": server.executor.commands_run,
        "instantaneous_ops_per_sec": round(rates.commands),
        "total_net_input_bytes": server.connections.input_bytes,
        "total_net_output_bytes": server.connections.output_bytes,
        "instantaneous_input_kbps": f"{rates.input_bytes / 1024:.2f}",
        "instantaneous_output_kbps": f"{rates.output_bytes / 1024:.2f}",
        "rejected_connections": server.listeners.rejected_connections,
        **replication_stats(server),
        "expired_subkeys": server.keyspace.expired_fields,
        "expired_keys": server.keyspace.expired_keys,
        "expired_time_cap_reached_count": server.stats.unfinished_expiry_slices,
        "expire_cycle_cpu_milliseconds": int(1000 * server.stats.expiry_seconds),
        "evicted_keys": server.keyspace.evicted_keys,
        "evicted_clients": server.connections.memory.evicted_clients,
        "total_eviction_exceeded_time": total_exceeded_ms,
        "current_eviction_exceeded_time": current_exceeded_ms,
        "evicted_scripts": server.scripting.evicted_scripts,
        "keyspace_hits": server.keyspace.hits,
        "keyspace_misses": server.keyspace.misses,
        "pubsub_channels": len(server.pubsub.channels.listeners),
        "pubsub_patterns": len(server.pubsub.patterns.listeners),
        "pubsubshard_channels": len(server.pubsub.shard_channels.listeners),
        "latest_fork_usec": server.persistence.stats.latest_fork_us,
        "total_forks": server.persistence.stats.forks,
        "tracking_total_keys": server.tracking.table.keys.size,
        "tracking_total_items": server.tracking.table.item_count,
        "tracking_total_prefixes": len(server.tracking.prefixes),
        "total_error_replies": server.executor.error_replies,
        "total_reads_processed": server.connections.reads,
        "total_writes_processed": server.connections.writes,
        "client_query_buffer_limit_disconnections": server.connections.closed_for_input,
        "client_output_buffer_limit_disconnections": server.connections.closed_for_output,
        "acl_access_denied_auth": server.acl_log.denials["auth"],
        "acl_access_denied_cmd": server.acl_log.denials["command"],
        "acl_access_denied_key": server.acl_log.denials["key"],
        "acl_access_denied_channel": server.acl_log.denials["channel"],
    }


def _cpu(server: Server) -> Section:
    section = {}
    for suffix, whose in (
        ("", resource.RUSAGE_SELF),
        ("_children", resource.RUSAGE_CHILDREN),
        ("_main_thread", resource.RUSAGE_THREAD),
    ):
        usage = resource.getrusage(whose)
        section[f"used_cpu_sys{suffix}"] = f"{usage.ru_stime:.6f}"
        section[f"used_cpu_user{suffix}"] = f"{usage.ru_utime:.6f}"
    return section


def _commandstats(server: Server) -> Section:
    return {
        f"cmdstat_{each.name}": f"calls={each.calls},usec={each.total_us},"
        f"usec_per_call={each.total_us / max(each.calls, 1):.2f},"
        f"rejected_calls={each.rejected_calls},failed_calls={each.failed_calls}"
        for each in TABLE.everything()
        if each.calls or each.rejected_calls
    }


def _errorstats(server: Server) -> Section:
    counts = sorted(server.executor.error_counts.items())
    return {f"errorstat_{code}": f"count={count}" for code, count in counts}


def _latencystats(server: Server) -> Section:
    def percentiles(command: Command) -> str:
        totals = histogram(command).items()
        return ",".join(
            f"p{share:g}={min(us for us, total in totals if total >= command.calls * share / 100)}"
            ".000"
            for share in shares
        )

    text = settings.text(server.settings, "latency-tracking-info-percentiles")
    shares = [share for word in text.split() if 0 <= (share := parse_float(word) or -1) <= 100]
    return {
        f"latency_percentiles_usec_{command.name}": percentiles(command)
        for command in TABLE.everything()
        if command.calls and shares
    }


def _keyspace(server: Server) -> Section:
    return {
        f"db{db.index}": f"keys={db.values.size},expires={db.values.deadline_count},"
        f"avg_ttl={server.active_expiry.average_ttl_ms(db)},"
        f"subexpiry={db.values.expiring_hashes.count()}"
        for db in server.keyspace.databases
        if db.values.size
    }


_SECTIONS: Final[dict[str, Callable[[Server], Section]]] = {
    "Server": _server,
    "Clients": _clients,
    "Memory": _memory,
    "Persistence": persistence_section,
    "Workers": workers_section,
    "Stats": _stats,
    "Replication": replication_section,
    "Failover": failover_section,
    "CPU": _cpu,
    "Modules": lambda server: {},
    "Commandstats": _commandstats,
    "Errorstats": _errorstats,
    "Latencystats": _latencystats,
    "Cluster": lambda server: {"cluster_enabled": 0},
    "Keyspace": _keyspace,
}
