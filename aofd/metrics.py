"""The workers' metrics in Prometheus's terms. Redis's own exporter serves all the others."""

from collections.abc import Iterator, Mapping
from typing import Any, Final, get_args

from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from aofd.client import Address
from aofd.group_health import Group
from aofd.health import Health, Replication, State, check_health

_TIMEOUT_S: Final = 5.0


class WorkerCollector(Collector):
    """Asks the server anew at each scrape."""

    def __init__(self, address: Address) -> None:
        self._address = address

    def collect(self) -> Iterator[Metric]:
        health = check_health(self._address, _TIMEOUT_S)
        yield _metric("up", "Whether the server answered.", health.log is not None)
        states = {state: state == health.state for state in get_args(State)}
        yield _labelled("state", "The verdict of `aofd status`.", "state", states)
        yield from _worker_metrics(health)
        yield from _log_metrics(health)
        if health.replication is not None:
            yield from _replication_metrics(health.replication)
        if health.group is not None:
            yield from _group_metrics(health.group)


def _worker_metrics(health: Health) -> Iterator[Metric]:
    running = {role: worker.pid != 0 for role, worker in health.workers.items()}
    yield _labelled("worker_up", "Whether the worker runs.", "role", running)
    for name, meaning, attribute in (
        ("worker_uptime_seconds", "Time since the worker started.", "uptime_s"),
        ("worker_restarts_total", "Restarts by `aofd serve`.", "restarts"),
        ("worker_resident_memory_bytes", "The worker's resident memory.", "memory_bytes"),
        ("worker_cpu_seconds_total", "The worker's processor time.", "cpu_s"),
    ):
        values = {role: getattr(worker, attribute) for role, worker in health.workers.items()}
        yield _labelled(name, meaning, "role", values)


def _log_metrics(health: Health) -> Iterator[Metric]:
    log, progress = health.log, health.progress
    if log is None:
        return
    frames = {
        "published": log.published_frame,
        "spooled": log.spooled_frame,
        "written": log.written_frame,
        "synced": log.synced_frame,
    }
    yield _labelled("frame", "The highest frame number at each stage.", "stage", frames)
    age_s = log.oldest_unsynced_ms / 1000
    yield _metric("oldest_unsynced_seconds", "The age of the oldest unsynced write.", age_s)
    yield _metric("writer_backlog_bytes", "Frames that wait for the writer.", log.backlog_bytes)
    yield _metric("fsyncs_total", "Syncs of the log.", log.fsyncs)
    if progress is not None and progress.total:
        ratio = {progress.task: progress.done / progress.total}
        yield _labelled(
            "progress_ratio", "How far a load, rewrite, save or sync is.", "task", ratio
        )


def _replication_metrics(replication: Replication) -> Iterator[Metric]:
    roles = {role: role == replication.role for role in ("primary", "replica")}
    yield _labelled("replication_role", "The server's role.", "role", roles)
    yield _metric("replication_offset_bytes", "Its place in the stream.", replication.offset)
    if link := replication.link:
        yield _metric("primary_link_up", "Whether it follows its primary.", link.state == "up")
        for name, meaning, value in (
            ("lag_bytes", "Received, and not yet applied.", link.lag_bytes),
            ("silent_seconds", "Time since the primary was last heard.", link.silent_s),
            ("down_seconds", "Time since the link went down.", link.down_s),
        ):
            if value is not None:
                yield _metric(f"primary_link_{name}", meaning, value)
    yield _metric("replicas", "Connected replicas.", len(replication.replicas))
    replicas = {each.address: each for each in replication.replicas}
    online = {address: each.state == "online" for address, each in replicas.items()}
    yield _labelled("replica_online", "Whether the replica has had its sync.", "replica", online)
    for name, meaning, attribute in (
        ("replica_lag_bytes", "What the replica has not acknowledged.", "lag_bytes"),
        ("replica_silent_seconds", "Time since the replica was last heard.", "silent_s"),
    ):
        values = {address: getattr(each, attribute) for address, each in replicas.items()}
        yield _labelled(name, meaning, "replica", values)


def _group_metrics(group: Group) -> Iterator[Metric]:
    yield _metric("failover_term", "The newest term that this node knows.", group.term)
    yield _metric("failover_min_copies", "How many members a write needs.", group.min_copies)
    yield _metric("failover_etcd_up", "Whether etcd answers this node.", not group.etcd_error)
    leaders = {each.address: each.address == group.primary for each in group.nodes}
    yield _labelled("failover_primary", "Whether the node is the primary.", "node", leaders)
    for name, meaning, attribute in (
        ("failover_node_up", "Whether the node's heartbeats arrive.", "up"),
        ("failover_in_sync", "Whether the node is in the in-sync set.", "in_sync"),
        ("failover_lag_bytes", "What the node has not acknowledged to this primary.", "lag_bytes"),
    ):
        values = {each.address: getattr(each, attribute) for each in group.nodes}
        yield _labelled(name, meaning, "node", values)


def _metric(name: str, meaning: str, value: float) -> Metric:
    metric = _family(name, meaning)
    metric.add_sample(f"aofd_{name}", {}, value)
    return metric


def _labelled(name: str, meaning: str, label: str, values: Mapping[Any, float | None]) -> Metric:
    metric = _family(name, meaning)
    for key, value in values.items():
        if value is not None:
            metric.add_sample(f"aofd_{name}", {label: key}, value)
    return metric


def _family(name: str, meaning: str) -> Metric:
    kind = "counter" if name.endswith("_total") else "gauge"
    return Metric("aofd_" + name.removesuffix("_total"), meaning, kind)
