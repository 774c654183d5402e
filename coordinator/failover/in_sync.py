"""A primary's view of its followers in one term: what is safe, its lease, and who is in the set."""

import math
from collections.abc import Collection

from coordinator.failover.record import Member, Record


class Follower:
    def __init__(self, caught_up_at: float) -> None:
        self.acked_offset = -1
        self.lease_until = 0.0
        self.caught_up_at = caught_up_at  # it has all that the primary had then
        self.heard_at = caught_up_at
        self._goal = (0, caught_up_at)  # an offset, and when the primary was there

    def track(self, offset: int, now: float) -> None:
        goal_offset, goal_at = self._goal
        if self.acked_offset >= goal_offset:
            self.caught_up_at = now if self.acked_offset >= offset else goal_at
            self._goal = (offset, now)

    def lag_seconds(self, now: float) -> float:
        return now - min(self.caught_up_at, self.heard_at)


class InSyncSet:
    """Replies wait for `awaited`, which at all times has every member that etcd may list."""

    def __init__(self, record: Record, offset: int, timeout_seconds: float, now: float) -> None:
        self.record = record
        self.awaited = [each for each in record.in_sync if each != record.primary]
        self.followers = {each: Follower(now) for each in self.awaited}
        self.safe_offset = -1
        self._start_offset = offset
        self._timeout = timeout_seconds

    def follower(self, member: Member) -> Follower:
        if member not in self.followers:
            self.followers[member] = Follower(-math.inf)
        return self.followers[member]

    def advance(self, own_offset: int) -> int:
        """Rule 1: a frame is safe once it is safe here and on every member."""
        for each in self.awaited:
            own_offset = min(own_offset, self.followers[each].acked_offset)
        self.safe_offset = max(self.safe_offset, own_offset)
        return self.safe_offset

    def lease_until(self) -> float:
        """Rule 6: no member takes over before this."""
        return min([self.followers[each].lease_until for each in self.awaited], default=math.inf)

    def track(self, own_offset: int, now: float) -> None:
        for member, follower in list(self.followers.items()):
            follower.track(own_offset, now)
            if member not in self.awaited and now - follower.heard_at > self._timeout:
                del self.followers[member]

    def live_members(self, now: float, lost: Collection[Member]) -> list[Member]:
        return [each for each in self.record.in_sync if self._is_live(each, now, lost)]

    def settle(self, record: Record, now: float, lost: Collection[Member]) -> None:
        """With no compare-and-set pending: stop waiting for those that etcd does not list."""
        dropped = set(self.record.in_sync) - set(record.in_sync)
        self.record = record
        self.awaited = [
            each
            for each in self.awaited
            if each in record.in_sync or (each not in dropped and self._is_live(each, now, lost))
        ]

    def next_set(self, min_copies: int, now: float, lost: Collection[Member]) -> list[Member]:
        """Rule 2: a node is awaited before it is recorded, and until it is recorded as gone."""
        for member, follower in self.followers.items():
            is_close = follower.lag_seconds(now) < self._timeout / 2 and follower.lease_until > now
            if is_close and member not in self.awaited and member not in lost:
                self.awaited.append(member)
        joining = [
            each
            for each in self.awaited
            if each not in self.record.in_sync and self.has_all_that_counts(each)
        ]
        members = self._one_for_each_node(self.live_members(now, lost) + joining)
        return filled(members, self.record, min_copies)

    def has_all_that_counts(self, member: Member) -> bool:
        """What the primary began its term with may have been acknowledged by an earlier one."""
        return self.followers[member].acked_offset >= max(self.safe_offset, self._start_offset)

    def _one_for_each_node(self, members: list[Member]) -> list[Member]:
        """Rule 1: two incarnations of a node are one copy. The one heard last is running."""

        def heard_at(member: Member) -> float:
            return math.inf if member == self.record.primary else self.followers[member].heard_at

        latest = {each.node: each for each in sorted(members, key=heard_at)}
        return [each for each in members if latest[each.node] == each]

    def _is_live(self, member: Member, now: float, lost: Collection[Member]) -> bool:
        if member == self.record.primary:
            return True
        return member not in lost and self.followers[member].lag_seconds(now) <= self._timeout


def filled(members: list[Member], record: Record, min_copies: int) -> list[Member]:
    """Rule 1: a lost member stays in a set that would be too small, until another replaces it."""
    nodes = {each.node for each in members}
    absent = [each for each in record.in_sync if each.node not in nodes]
    return members + absent[: max(min_copies - len(members), 0)]
