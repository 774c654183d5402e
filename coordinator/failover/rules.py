"""One node's part in a group, as a state machine without I/O. `docs/failover.md` has the rules.

Its caller saves `identity` before anything that was decided under it leaves the node.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import Final, NamedTuple

from coordinator.base.states import transition
from coordinator.failover import election
from coordinator.failover.heartbeat import Heartbeat
from coordinator.failover.identity import Identity
from coordinator.failover.in_sync import InSyncSet, filled
from coordinator.failover.record import Member, Position, Record, Registration
from coordinator.failover.store import RECORD, Store, View

CLOCK_MARGIN: Final = 0.1  # by how much the rates of two nodes' clocks may differ
# A forced record must be newer than any that a silent node may remember.
_FORCED_LEAP: Final = 1000


class Role(Enum):
    STARTING = auto()  # etcd has yet to count this start
    FOLLOWER = auto()
    CANDIDATE = auto()  # it acknowledges nothing until it knows what became of its proposal
    PRIMARY = auto()


_TRANSITIONS: Final = {
    Role.STARTING: {Role.FOLLOWER},
    Role.FOLLOWER: {Role.CANDIDATE},
    Role.CANDIDATE: {Role.FOLLOWER, Role.PRIMARY},
    Role.PRIMARY: {Role.FOLLOWER},
}


class Problem(Enum):
    """What only an operator can mend."""

    RECORD_MISSING = auto()
    RECORD_OLDER = auto()
    OTHER_GROUP = auto()
    FOREIGN_DATA = auto()
    SAME_ADDRESS = auto()
    NO_CANDIDATE = auto()


class Log(NamedTuple):
    """What the rules need to know of the node's data."""

    group: str
    position: Position
    safe_offset: int  # on this node's own disk
    has_data: bool
    is_healthy: bool


class Rules:
    """`new_id` gives sixteen random hexadecimal digits. `now` counts suspension too."""

    def __init__(
        self,
        node: str,
        identity: Identity,
        log: Log,
        timeout_seconds: float,
        min_copies: int,
        new_id: Callable[[], str],
        now: float,
    ) -> None:
        self.node = node
        self.identity = identity
        self.log = log
        self.min_copies = min_copies
        self.role = Role.STARTING
        self.problem: Problem | None = None
        self.store = Store(timeout_seconds, int(new_id()[:12], 16))
        self.record: Record | None = None  # the newest that is sound
        self.in_sync: InSyncSet | None = None  # while it is the primary
        self.followed: Record | None = None  # the term that it acknowledges
        self.confirmed = Position(0, -1)  # what that term's primary has called safe
        self.now = now
        self._timeout = timeout_seconds
        self._new_id = new_id
        self._heard: dict[str, tuple[Heartbeat, float]] = {}
        self._is_counted = self._has_led = False  # in this run
        self._proposal: Record | None = None  # of a candidate
        self._successor = ""  # within the record's term
        self._lease_until = 0.0  # as it was last granted
        # Rule 6: it may have granted a lease just before this start.
        self._promised_until = now + timeout_seconds

    @property
    def member(self) -> Member:
        return Member(self.node, self.identity.incarnation)

    def step(self, log: Log, now: float) -> None:
        self.log, self.now = log, now
        view = self.store.view
        if view is None:
            return
        if not self._is_counted:
            self._count_start(view)
        self.problem = self._find_problem(view)
        if self.problem is Problem.SAME_ADDRESS:
            self.stand_aside()
            return
        if self.problem is None and view.record is not None and view.record != self.record:
            self._adopt(view.record)
        if self.role is Role.CANDIDATE and self.store.pending is None:
            self._end_candidacy()
        if self.in_sync is not None:
            self._lead(self.in_sync)
        self._register(view)
        if self.role is Role.FOLLOWER and self.problem is None and self.store.is_ready(now):
            self._consider_takeover()

    def heartbeat(self, now: float) -> Heartbeat:
        identity, in_sync = self.identity, self.in_sync
        # A power cut may take a first primary's log back to before the group, but not its data.
        before_group = Position(0, self.log.position.offset + 1 if self.log.has_data else 0)
        return Heartbeat(
            self.member,
            identity.earlier,
            identity.group,
            identity.term,
            identity.version,
            self.log.position if self.log.group == identity.group else before_group,
            self.log.is_healthy,
            self.problem is Problem.FOREIGN_DATA,
            in_sync is not None,
            now,
            -1 if in_sync is None else in_sync.safe_offset,
            self._successor,
            self.followed is not None and now < self._promised_until,
            self._lease_until,
        )

    def on_heartbeat(self, heartbeat: Heartbeat, now: float) -> None:
        record, self.now = self.record, now
        self._heard[heartbeat.sender.node] = (heartbeat, now)
        if heartbeat.group == self.identity.group and heartbeat.version > self.identity.version:
            self.store.refresh()
        if record is None or (heartbeat.group, heartbeat.term) != (record.group, record.term):
            return
        if self.in_sync is not None:
            follower = self.in_sync.follower(heartbeat.sender)
            follower.heard_at = now
            follower.lease_until = max(follower.lease_until, heartbeat.lease_until)
        elif heartbeat.sender == record.primary and self._may_follow():
            if heartbeat.is_primary:
                self._grant_lease(record, heartbeat)
            elif heartbeat.successor == self.node:
                self._successor, self._promised_until = self.node, now

    def on_acknowledgement(self, member: Member, offset: int) -> None:
        """From a node that has taken up this term's stream."""
        if self.in_sync is not None and member in self.in_sync.followers:
            follower = self.in_sync.followers[member]
            follower.acked_offset = max(follower.acked_offset, offset)

    def safe_offset(self, own_offset: int) -> int:
        """How much of this node's log is safe on the whole set; -1 if that is unknown."""
        if self.in_sync is not None:
            return self.in_sync.advance(own_offset)
        return self.confirmed.offset if self._is_in_term(self.confirmed.term) else -1

    def heard(self) -> list[Heartbeat]:
        """From the other nodes, lately."""
        return [each for each, at in self._heard.values() if self.now - at < self._timeout / 2]

    def heard_primary(self) -> str:
        """The node that it follows, if that has lately said that it leads."""
        followed = self.followed
        leaders = [(each.sender, each.term) for each in self.heard() if each.is_primary]
        is_heard = followed is not None and (followed.primary, followed.term) in leaders
        return followed.primary.node if followed and is_heard else ""

    def other_nodes(self) -> set[str]:
        registered = self.store.view.nodes if self.store.view else ()
        members = [each.node for each in self.record.in_sync] if self.record else []
        heard = [each.sender.node for each in self.heard()]
        return {*registered, *members, *heard} - {self.node}

    def node_states(self) -> dict[str, Heartbeat | None]:
        """Of all nodes, in order, what each has lately said."""
        heard = {each.sender.node: each for each in [*self.heard(), self.heartbeat(self.now)]}
        return {node: heard.get(node) for node in sorted({self.node, *self.other_nodes()})}

    def is_member(self, member: Member) -> bool:
        return self.record is not None and member in self.record.in_sync

    def live_members(self) -> list[Member]:
        assert self.in_sync is not None
        return self.in_sync.live_members(self.now, self._lost())

    def accepts_writes(self) -> bool:
        """Rule 1."""
        return self.in_sync is not None and len(self.live_members()) >= self.min_copies

    def before_full_sync(self) -> None:
        """Rule 5: the data that is about to be replaced is what made it a member."""
        self.identity = self.identity.after_loss(self._new_id())

    def after_failed_fsync(self) -> None:
        self.identity = self.identity.after_unsynced_loss(self._new_id())
        self.hand_over()

    def successors(self) -> list[str]:
        """The members that could take over from this primary, the furthest first."""
        assert self.record is not None
        live = self.live_members()
        ranked = election.candidates(self.record, self.heard())
        return [each.node for each in ranked if each in live]

    def hand_over(self, successor: str = "") -> None:
        """Rule 6: its lease ends here, so the successor need not wait for that."""
        if self.in_sync is not None:
            self._successor = successor or next(iter(self.successors()), "")
            self._step_down()

    def stand_aside(self) -> None:
        """Rule 3: neither lead nor acknowledge the term that it knows."""
        self.followed, self._lease_until = None, 0.0
        if self.in_sync is not None:
            self._step_down()

    def force(self) -> None:
        """Take over with this node's data, whatever etcd holds. The store must be ready."""
        assert self.store.view is not None
        identity, found = self.identity, self.store.view.record
        group = identity.group or (found.group if found else self._new_id())
        known: list[Identity | Heartbeat | Record] = [
            identity,
            *self.heard(),
            *filter(None, [found]),
        ]
        leap = 1 if self.problem in (None, Problem.NO_CANDIDATE) else _FORCED_LEAP
        term = max([each.term for each in known]) + leap
        version = max([each.version for each in known]) + leap
        self.stand_aside()
        self._stand_for(Record(group, term, version, self.member, (self.member,)))

    def _enter(self, role: Role) -> None:
        self.role = transition(_TRANSITIONS, self.role, role)

    def _count_start(self, view: View) -> None:
        """Rule 5: a folder that has missed a start was copied back."""
        starts = view.nodes.get(self.node, Registration(0, "")).starts
        if self.identity.starts < starts:
            self.identity = self.identity.after_loss(self._new_id())
        self.identity = self.identity._replace(starts=max(starts, self.identity.starts) + 1)
        self._is_counted = True

    def _register(self, view: View) -> None:
        wanted = Registration(self.identity.starts, self.identity.group)
        if view.nodes.get(self.node) != wanted:
            if self.store.is_ready(self.now):
                self.store.propose(self.node, wanted)
        elif self.role is Role.STARTING:
            self._enter(Role.FOLLOWER)

    def _find_problem(self, view: View) -> Problem | None:
        """Rule 7."""
        identity, record = self.identity, view.record
        if view.nodes.get(self.node, Registration(0, "")).starts > identity.starts:
            return Problem.SAME_ADDRESS
        if record is None:
            has_existed = identity.group or any(each.group for each in view.nodes.values())
            return Problem.RECORD_MISSING if has_existed else None
        if identity.group not in ("", record.group):
            return Problem.OTHER_GROUP
        if record.version < identity.version:
            return Problem.RECORD_OLDER
        is_own = self.member in record.in_sync or self.log.group == record.group
        if self.log.has_data and not is_own:
            descends = election.descends_from_member(record, self.heartbeat(self.now))
            return None if descends else Problem.FOREIGN_DATA
        return None

    def _adopt(self, record: Record) -> None:
        if self.record is None or record.term != self.record.term:
            self.stand_aside()
            self._successor = ""
        self.record, self.identity = record, self.identity.knowing(record)

    def _step_down(self) -> None:
        self.in_sync, self._promised_until = None, self.now + self._timeout
        self._enter(Role.FOLLOWER)

    def _may_follow(self) -> bool:
        return self.role is Role.FOLLOWER and self.problem not in (
            Problem.FOREIGN_DATA,
            Problem.SAME_ADDRESS,
        )

    def _grant_lease(self, record: Record, heartbeat: Heartbeat) -> None:
        """Rule 6: the lease counts from when the primary sent this, and ends before the promise."""
        self.followed = self.followed or record
        self._promised_until = self.now + self._timeout
        self._lease_until = heartbeat.sent_at + self._timeout * (1 - CLOCK_MARGIN)
        self.confirmed = max(self.confirmed, Position(record.term, heartbeat.safe_offset))

    def _is_in_term(self, term: int) -> bool:
        """Rule 4: an offset means nothing in a log that has not taken up its term."""
        return (self.log.group, self.log.position.term) == (self.identity.group, term)

    def _lost(self) -> list[Member]:
        """Replies should not wait a timeout for one that says it has stopped acknowledging."""
        assert self.in_sync is not None
        heard = self.heard()
        unhealthy = [each.sender for each in heard if not each.is_healthy]
        return election.lost_members(self.in_sync.record, heard) + unhealthy

    def _lead(self, in_sync: InSyncSet) -> None:
        record, now = self.record, self.now
        assert record is not None
        in_sync.track(self.log.safe_offset, now)
        if self.store.pending is None:
            in_sync.settle(record, now, self._lost())
        if self.problem is not None or not self.store.is_ready(now):
            return
        outsiders = [each.sender for each in self.heard() if each.is_outsider]
        if outsiders and not (self.log.has_data or self.log.position.offset):
            self._step_down()  # Rule 7: a group that has had no write yields to a node with data.
            self.store.propose(RECORD, record.with_next_term(outsiders[0], outsiders[:1]))
        elif not self.log.is_healthy and self.successors():
            self.hand_over()
        else:
            members = in_sync.next_set(self.min_copies, now, self._lost())
            if set(members) != set(record.in_sync):
                self.store.propose(RECORD, record.with_set(members))

    def _consider_takeover(self) -> None:
        record, member = self.record, self.member
        if not self.log.is_healthy or self._is_bound_by_lease():
            return
        if record is None:
            self._stand_for(Record(self._new_id(), 1, 1, member, (member,)))
            return
        heard = [self.heartbeat(self.now), *self.heard()]
        candidates = election.candidates(record, heard)
        if member in candidates and self._is_next(record, candidates):
            others = [each for each in candidates if each != member]
            members = filled([member, *others], record, self.min_copies)
            self._stand_for(record.with_next_term(member, members))
        elif not candidates and len(election.lost_members(record, heard)) == len(record.in_sync):
            self.problem = Problem.NO_CANDIDATE

    def _is_bound_by_lease(self) -> bool:
        """Rule 6. The only lease that a restarted primary can break is its own."""
        return self.now < self._promised_until and not self._has_restarted_as_primary()

    def _has_restarted_as_primary(self) -> bool:
        record = self.record
        is_recorded = record is not None and record.primary == self.member
        return is_recorded and not self._has_led and self._is_in_term(self.identity.term)

    def _is_next(self, record: Record, candidates: list[Member]) -> bool:
        """Others go first for one more timeout: the furthest, and those that hear the primary."""
        if self._successor == self.node or self._has_restarted_as_primary():
            return True
        is_primary_heard = any(
            each.hears_primary and each.version == record.version for each in self.heard()
        )
        is_first = candidates[0] == self.member and not is_primary_heard
        return is_first or self.now >= self._promised_until + self._timeout

    def _stand_for(self, record: Record) -> None:
        """Rule 3: it stops acknowledging before it proposes."""
        self.stand_aside()
        self._enter(Role.CANDIDATE)
        self._proposal = record
        self.store.propose(RECORD, record)

    def _end_candidacy(self) -> None:
        record = self.record
        # The incarnation differs if an fsync has failed meanwhile.
        if record is not None and record == self._proposal and record.primary == self.member:
            self._enter(Role.PRIMARY)
            self._has_led = True
            self.in_sync = InSyncSet(record, self.log.position.offset, self._timeout, self.now)
        else:
            self._enter(Role.FOLLOWER)
