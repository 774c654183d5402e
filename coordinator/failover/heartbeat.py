"""What each node tells every other, many times within a timeout."""

from typing import NamedTuple

from coordinator.failover.record import Member, Position


class Heartbeat(NamedTuple):
    sender: Member
    earlier: tuple[str, ...]  # see `Identity`
    # Of the newest record that the sender knows:
    group: str
    term: int
    version: int
    position: Position
    is_healthy: bool  # its log works, and it is not shutting down
    is_outsider: bool  # it has data that was never in the group
    # From a primary:
    is_primary: bool
    sent_at: float  # on its own clock
    safe_offset: int  # -1 until the whole set has acknowledged the term
    successor: str  # the node for which it has just stepped down
    # From a follower:
    hears_primary: bool
    lease_until: float  # on the primary's clock; 0 for none
