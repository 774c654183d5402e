"""Which node may take over, and which should go first (rules 3 and 5)."""

from collections.abc import Sequence

from coordinator.failover.heartbeat import Heartbeat
from coordinator.failover.record import Member, Record


def lost_members(record: Record, heard: Sequence[Heartbeat]) -> list[Member]:
    """Those whose nodes have seen this record under another incarnation. They never return."""
    current = {each.sender.node: each.sender for each in heard if each.version == record.version}
    return [each for each in record.in_sync if current.get(each.node, each) != each]


def descends_from_member(record: Record, node: Heartbeat) -> bool:
    return any(Member(node.sender.node, each) in record.in_sync for each in node.earlier)


def candidates(record: Record, heard: Sequence[Heartbeat]) -> list[Member]:
    """Of the nodes that are heard, those that may take over, the furthest first."""
    eligible = [each for each in heard if each.sender in record.in_sync]
    if len(lost_members(record, heard)) == len(record.in_sync):
        # All are back from a power cut. The furthest has whatever any of them had synced.
        return _by_position([each for each in heard if descends_from_member(record, each)])[:1]
    return _by_position([each for each in eligible if each.is_healthy])


def _by_position(nodes: list[Heartbeat]) -> list[Member]:
    ranked = sorted(nodes, key=lambda each: (each.position, each.sender), reverse=True)
    return [each.sender for each in ranked]
