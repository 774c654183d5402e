"""The `persistence` and `workers` sections of `INFO`."""

import os
import time
from collections import deque
from typing import TYPE_CHECKING, Final

from coordinator.persistence.background_job import BackgroundJob
from coordinator.persistence.children import Child
from protocol import compiled
from protocol.messages import Frame, WriterStats

if TYPE_CHECKING:
    from coordinator.server import Server

Section = dict[str, object]

_SAMPLE_MS: Final = 20
_MAX_SAMPLES: Final = 1000


class PersistenceFigures:
    def __init__(self, server: "Server") -> None:
        self._server = server
        self.fsync_running = False
        # When some of the unsynced frames were published: (number, Unix ms).
        self._samples: deque[tuple[int, int]] = deque()
        self.fsyncs = self.delayed_fsyncs = self.forks = self.latest_fork_us = 0

    def reset(self) -> None:
        persistence = self._server.persistence
        self.fsyncs = self.delayed_fsyncs = self.forks = self.latest_fork_us = 0
        persistence.rewrites.count = persistence.saves.count = 0

    def published(self, frame: Frame) -> None:
        samples = self._samples
        if not samples or frame.time_ms - samples[-1][1] >= _SAMPLE_MS:
            self._drop_synced_samples(frame.number - 1)
            if len(samples) < _MAX_SAMPLES:
                samples.append((frame.number, frame.time_ms))

    def add(self, figures: WriterStats) -> None:
        self.fsyncs += figures.fsyncs
        self.delayed_fsyncs += figures.delayed_fsyncs
        self.fsync_running = figures.fsync_running
        for event, duration_ms in figures.worst_ms.items():
            self._server.latency.record(event, duration_ms)

    def forked(self, seconds: float) -> None:
        self.forks += 1
        self.latest_fork_us = int(seconds * 1_000_000)
        self._server.latency.record("fork", int(seconds * 1000))

    def persistence_section(self) -> Section:
        server, persistence = self._server, self._server.persistence
        saves, rewrites, link = persistence.saves, persistence.rewrites, persistence.link
        job = rewrites if rewrites.running else saves
        keys_done, keys_total = (job.keys_done, job.keys_total) if job.running else (0, 0)
        return {
            "loading": int(server.admission.loading),
            "async_loading": 0,
            "current_fork_perc": f"{100 * keys_done / max(keys_total, 1):.2f}",
            "current_save_keys_processed": keys_done,
            "current_save_keys_total": keys_total,
            "rdb_changes_since_last_save": server.journal.changes - saves.saved_changes,
            "rdb_bgsave_in_progress": int(saves.running),
            "rdb_last_save_time": saves.last_save_s,
            "rdb_last_bgsave_status": _status(saves.error),
            "rdb_last_bgsave_time_sec": int(saves.last_seconds),
            "rdb_current_bgsave_time_sec": _running_seconds(saves),
            "rdb_saves": saves.count,
            "rdb_last_cow_size": saves.copied_bytes,
            "rdb_last_load_keys_expired": persistence.starting.keys_expired,
            "rdb_last_load_keys_loaded": persistence.starting.keys_loaded,
            "aof_enabled": int(server.settings.appendonly),
            "aof_rewrite_in_progress": int(rewrites.running),
            "aof_rewrite_scheduled": int(self._rewrite_is_scheduled()),
            "aof_last_rewrite_time_sec": int(rewrites.last_seconds),
            "aof_current_rewrite_time_sec": _running_seconds(rewrites),
            "aof_last_bgrewrite_status": _status(rewrites.error),
            "aof_rewrites": rewrites.count,
            "aof_rewrites_consecutive_failures": rewrites.consecutive_failures,
            "aof_last_write_status": _status(persistence.safety.trouble),
            "aof_last_write_error": " ".join(persistence.safety.trouble.split()),
            "aof_last_cow_size": rewrites.copied_bytes,
            "aof_current_size": link.written.offset,
            "aof_base_size": rewrites.base_bytes,
            "aof_pending_rewrite": int(self._rewrite_is_scheduled()),
            "aof_buffer_length": link.feed.size_bytes + server.journal.open_bytes(),
            "aof_rewrite_buffer_length": rewrites.diffs.feed.size_bytes if rewrites.diffs else 0,
            "aof_pending_bio_fsync": int(self.fsync_running),
            "aof_delayed_fsync": self.delayed_fsyncs,
            **self._loading_fields(),
        }

    def workers_section(self) -> Section:
        persistence = self._server.persistence
        link, load = persistence.link, persistence.starting.load
        published = self._server.journal.number - 1
        self._drop_synced_samples(published)
        oldest_ms = self._samples[0][1] if self._samples else self._server.keyspace.now_ms
        return {
            "coordinator_pid": os.getpid(),
            "writer_pid": link.peer.pid if link.peer else 0,
            "rewriter_pid": _pid(persistence.rewrites.child or persistence.saves.child),
            "loader_pid": _pid(load.child if load else None),
            "compiled": "yes" if compiled.ACTIVE else "no",
            "epoch": persistence.bus.epoch,
            "published_frame": published,
            "written_frame": link.written.number,
            "synced_frame": link.synced_number,
            "oldest_unsynced_ms": max(self._server.keyspace.now_ms - oldest_ms, 0),
            "writer_connected": int(link.fenced),
            "log_open": int(link.file is not None),
            "writer_backlog_bytes": link.feed.size_bytes,
            "fsyncs": self.fsyncs,
        }

    def _rewrite_is_scheduled(self) -> bool:
        persistence, settings = self._server.persistence, self._server.settings
        rewrites, switching_on = persistence.rewrites, not self._server.journal.recording
        if persistence.starting.has_data and settings.appendonly and switching_on:
            return True
        return rewrites.scheduled or (persistence.needs_rewrite() and not rewrites.running)

    def _loading_fields(self) -> Section:
        load = self._server.persistence.starting.load
        if load is None:
            return {}
        seconds, left_bytes = time.time() - load.started_s, load.total_bytes - load.read_bytes
        return {
            "loading_start_time": int(load.started_s),
            "loading_total_bytes": load.total_bytes,
            "loading_loaded_bytes": load.read_bytes,
            "loading_loaded_perc": f"{100 * load.read_bytes / max(load.total_bytes, 1):.2f}",
            "loading_eta_seconds": int(seconds * left_bytes / load.read_bytes)
            if load.read_bytes
            else 1,
        }

    def _drop_synced_samples(self, published: int) -> None:
        samples, link = self._samples, self._server.persistence.link
        if link.synced_number >= published or not self._server.journal.recording:
            samples.clear()
        while len(samples) > 1 and samples[1][0] <= link.synced_number + 1:
            samples.popleft()


def _status(error: str) -> str:
    return "err" if error else "ok"


def _running_seconds(job: BackgroundJob) -> int:
    return int(time.monotonic() - job.started_at) if job.running else -1


def _pid(child: Child | None) -> int:
    return child.pid if child else 0
