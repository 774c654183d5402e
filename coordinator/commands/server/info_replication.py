"""The `replication` section of `INFO`."""

from typing import Final

from coordinator.replication.history import NO_ID
from coordinator.replication.primary_link import SyncState
from coordinator.replication.replicas import ReplicaState
from coordinator.server import Server

_STATES: Final = {
    ReplicaState.SENDING: "send_bulk",
    ReplicaState.LOADING: "online",
    ReplicaState.ONLINE: "online",
}


def replication_section(server: Server) -> dict[str, object]:
    replication, settings, now = server.replication, server.settings, server.timers.now
    history, replicas = replication.history, replication.replicas.connected
    earlier_id, earlier_end = history.earlier[0] if history.earlier else (NO_ID, -2)
    section: dict[str, object] = {"role": "master" if settings.replicaof is None else "slave"}
    if settings.replicaof is not None:
        section |= _link_fields(server, *settings.replicaof)
    section["connected_slaves"] = len(replicas)
    if settings.min_replicas_to_write and settings.min_replicas_max_lag:
        section["min_slaves_good_slaves"] = replication.good_replicas()
    for index, each in enumerate(replicas):
        section[f"slave{index}"] = (
            f"ip={each.host},port={each.port},state={_STATES.get(each.state, 'wait_bgsave')},"
            f"offset={max(each.acked_offset, 0)},lag={int(now - each.active_at)}"
        )
    first_byte = history.offset - history.backlog_bytes + 1
    return section | {
        "master_failover_state": replication.failover.state.value,
        "master_replid": history.id.decode(),
        "master_replid2": earlier_id.decode(),
        "master_repl_offset": history.offset,
        "second_repl_offset": earlier_end + 1,
        "repl_backlog_active": int(history.is_active),
        "repl_backlog_size": settings.repl_backlog_size,
        "repl_backlog_first_byte_offset": first_byte if history.is_active else 0,
        "repl_backlog_histlen": history.backlog_bytes,
    }


def replication_stats(server: Server) -> dict[str, object]:
    """Its fields in the `stats` section."""
    replicas = server.replication.replicas
    return {
        "total_net_repl_input_bytes": server.replication.link.input_bytes,
        "total_net_repl_output_bytes": replicas.output_bytes(),
        **{
            name: replicas.syncs[name]
            for name in ("sync_full", "sync_partial_ok", "sync_partial_err")
        },
    }


def _link_fields(server: Server, host: str, port: int) -> dict[str, object]:
    settings, link, now = server.settings, server.replication.link, server.timers.now
    offset, is_up = server.replication.history.offset, link.is_up()
    is_syncing = not is_up and link.state in (
        SyncState.RECEIVING,
        SyncState.LOADING,
        SyncState.STREAMING,
    )
    fields: dict[str, object] = {
        "master_host": host,
        "master_port": port,
        "master_link_status": "up" if is_up else "down",
        "master_link_error": link.error,
        "master_last_io_seconds_ago": int(now - link.last_io_at) if is_up else -1,
        "master_sync_in_progress": int(is_syncing),
        "slave_read_repl_offset": offset + link.unapplied_bytes(),
        "slave_repl_offset": offset,
    }
    if is_syncing:
        total_bytes, read_bytes = link.handshake.snapshot_bytes, link.handshake.received_bytes
        fields |= {
            "master_sync_total_bytes": total_bytes,
            "master_sync_read_bytes": read_bytes,
            "master_sync_left_bytes": max(total_bytes - read_bytes, -1),
            "master_sync_last_io_seconds_ago": int(now - link.last_io_at),
        }
    if not is_up:
        since = link.down_since
        fields["master_link_down_since_seconds"] = -1 if since is None else int(now - since)
    return fields | {
        "slave_priority": settings.replica_priority,
        "slave_read_only": int(settings.replica_read_only),
        "replica_announced": int(settings.replica_announced),
    }
