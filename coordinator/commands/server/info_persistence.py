"""The `persistence` and `workers` sections of `INFO`."""

import os

from coordinator.lifecycle.loading import Load
from coordinator.persistence.background_job import BackgroundJob
from coordinator.persistence.children import Child
from coordinator.server import Server
from protocol import compiled


def persistence_section(server: Server) -> dict[str, object]:
    persistence, startup, now = server.persistence, server.startup, server.timers.clock()
    saves, rewrites, link = persistence.saves, persistence.rewrites, persistence.link
    job = rewrites if rewrites.running else saves
    keys_done, keys_total = (job.keys_done, job.keys_total) if job.running else (0, 0)
    return {
        "loading": int(server.keyspace.write_gate.loading),
        "async_loading": 0,
        "current_fork_perc": f"{100 * keys_done / max(keys_total, 1):.2f}",
        "current_save_keys_processed": keys_done,
        "current_save_keys_total": keys_total,
        "rdb_changes_since_last_save": server.journal.changes - saves.saved_changes,
        "rdb_bgsave_in_progress": int(saves.running),
        "rdb_last_save_time": saves.last_save_s,
        "rdb_last_bgsave_status": _status(saves.error),
        "rdb_last_bgsave_time_sec": int(saves.last_seconds),
        "rdb_current_bgsave_time_sec": _running_seconds(saves, now),
        "rdb_saves": saves.count,
        "rdb_last_cow_size": saves.copied_bytes,
        "rdb_last_load_keys_expired": startup.keys_expired,
        "rdb_last_load_keys_loaded": startup.keys_loaded,
        "aof_enabled": int(server.settings.appendonly),
        "aof_rewrite_in_progress": int(rewrites.running),
        "aof_rewrite_scheduled": int(_rewrite_is_scheduled(server)),
        "aof_last_rewrite_time_sec": int(rewrites.last_seconds),
        "aof_current_rewrite_time_sec": _running_seconds(rewrites, now),
        "aof_last_bgrewrite_status": _status(rewrites.error),
        "aof_rewrites": rewrites.count,
        "aof_rewrites_consecutive_failures": rewrites.consecutive_failures,
        "aof_last_write_status": _status(persistence.aof_error),
        "aof_last_write_error": " ".join(persistence.aof_error.split()),
        "aof_last_cow_size": rewrites.copied_bytes,
        "aof_current_size": link.written.offset,
        "aof_base_size": rewrites.base_bytes,
        "aof_pending_rewrite": int(_rewrite_is_scheduled(server)),
        "aof_buffer_length": buffered_bytes(server),
        "aof_rewrite_buffer_length": rewrites.diffs.backlog.size_bytes if rewrites.diffs else 0,
        "aof_pending_bio_fsync": int(persistence.stats.fsync_running),
        "aof_delayed_fsync": persistence.stats.delayed_fsyncs,
        **(_loading_fields(startup.load) if startup.load else {}),
    }


def buffered_bytes(server: Server) -> int:
    """Of the effects that are not yet in the log."""
    return server.persistence.link.unwritten.size_bytes + server.journal.open_bytes()


def workers_section(server: Server) -> dict[str, object]:
    persistence, load = server.persistence, server.startup.load
    link = persistence.link
    return {
        "coordinator_pid": os.getpid(),
        "writer_pid": link.peer.pid if link.peer else 0,
        "rewriter_pid": max(_pid(job.child) for job in persistence.jobs),
        "loader_pid": _pid(load.child if load else None),
        "compiled": "yes" if compiled.ACTIVE else "no",
        "epoch": persistence.bus.epoch,
        "published_frame": server.journal.number - 1,
        "spooled_frame": link.spooled_number,
        "spool_error": " ".join(persistence.spooler.error.split()),
        "written_frame": link.written.number,
        "synced_frame": link.synced_number,
        "oldest_unsynced_ms": int(persistence.oldest_unsynced_seconds() * 1000),
        "writer_connected": int(link.is_connected()),
        "log_open": int(link.file is not None),
        "writer_backlog_bytes": link.unwritten.size_bytes,
        "fsyncs": persistence.stats.fsyncs,
    }


def _rewrite_is_scheduled(server: Server) -> bool:
    rewrites = server.persistence.rewrites
    if server.startup.has_data and server.settings.appendonly and not server.journal.recording:
        return True
    return rewrites.scheduled or (rewrites.is_needed() and not rewrites.running)


def _loading_fields(load: Load) -> dict[str, object]:
    left_bytes = load.total_bytes - load.read_bytes
    eta_seconds = load.elapsed_seconds() * left_bytes / load.read_bytes if load.read_bytes else 1
    return {
        "loading_start_time": load.started_s,
        "loading_total_bytes": load.total_bytes,
        "loading_loaded_bytes": load.read_bytes,
        "loading_loaded_perc": f"{load.percent():.2f}",
        "loading_eta_seconds": int(eta_seconds),
    }


def _status(error: str) -> str:
    return "err" if error else "ok"


def _running_seconds(job: BackgroundJob, now: float) -> int:
    return int(now - job.started_at) if job.running else -1


def _pid(child: Child | None) -> int:
    return child.pid if child else 0
