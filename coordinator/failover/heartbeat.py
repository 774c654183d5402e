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
    has_readers: bool = False  # who wait for `safe_offset`, so it should come more often

    def is_news_after(self, earlier: "Heartbeat | None") -> bool:
        """Whether more has changed than clocks and offsets."""
        return earlier is None or _steady(self) != _steady(earlier)


def _steady(heartbeat: Heartbeat) -> Heartbeat:
    return heartbeat._replace(position=Position(0, 0), sent_at=0, safe_offset=0, lease_until=0)
