"""The `failover` section of `INFO`, which only a node of a group has."""

from coordinator.failover.group import Group
from coordinator.failover.heartbeat import Heartbeat
from coordinator.failover.rules import Rules
from coordinator.server import Server


def failover_section(server: Server) -> dict[str, object]:
    group, settings = server.group, server.settings
    assert group is not None
    rules = group.rules
    section: dict[str, object] = {
        "failover_name": settings.failover_name,
        "failover_node": group.node,
        "failover_role": rules.role.name.lower() if rules else "starting",
        "failover_term": rules.identity.term if rules else 0,
        "failover_primary": group.primary,
        "failover_min_copies": settings.failover_min_copies,
        "failover_lacks_members": int(group.lacks_members),
        "failover_problem": group.problem,
        "failover_etcd_error": rules.store.error if rules else "",
        "agent_pid": group.agent.peer.pid if group.agent.peer else 0,
    }
    for index, (node, state) in enumerate(rules.node_states().items() if rules else ()):
        assert rules is not None
        section[f"failover_node{index}"] = _node(group, rules, node, state)
    return section


def _node(group: Group, rules: Rules, node: str, state: Heartbeat | None) -> str:
    """The error comes last, as it may hold commas."""
    members = [each for each in rules.record.in_sync if each.node == node] if rules.record else []
    is_member = bool(members) and (state is None or state.sender in members)
    term, offset = state.position if state else (-1, -1)
    lag_bytes = -1
    if rules.in_sync is not None:
        follower = rules.in_sync.followers.get(state.sender) if state else None
        follower = follower or next(map(rules.in_sync.followers.get, members), None)
        if node == group.node:
            lag_bytes = 0
        elif follower is not None:
            lag_bytes = max(rules.log.position.offset - max(follower.acked_offset, 0), 0)
    peer = group.peers.by_node.get(node)
    return (
        f"address={node},up={int(state is not None)},in_sync={int(is_member)},term={term},"
        f"offset={offset},lag_bytes={lag_bytes},error={peer.error if peer else ''}"
    )
