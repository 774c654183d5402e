"""A planned change of primary: pause writes, let a member catch up, and hand over to it."""

from collections.abc import Callable
from typing import Final

from coordinator.base.errors import CommandError
from coordinator.db.write_gate import Pause, WriteGate
from coordinator.failover.rules import Rules

POLL_SECONDS: Final = 0.005
_NO_ETCD: Final = "no node could take over, as etcd or its record cannot be used"


class Switch:
    """`done` takes the cause of a failure, or nothing once the other node leads."""

    def __init__(
        self,
        rules: Rules,
        gate: WriteGate,
        target: str,
        deadline: float,
        done: Callable[[str], None],
    ) -> None:
        if obstacle := find_obstacle(rules, target):
            code = "TRYAGAIN" if obstacle is _NO_ETCD else "ERR"
            raise CommandError(f"{code} cannot switch: {obstacle}")
        self.is_over = False
        self._rules = rules
        self._gate = gate
        self._target = target
        self._deadline = deadline
        self._done = done
        gate.pause(Pause.FAILOVER)

    def advance(self, *, has_open_frame: bool) -> None:
        rules, is_late = self._rules, self._rules.now > self._deadline
        if rules.in_sync is None:
            self._gate.resume(Pause.FAILOVER)
            leader = rules.followed.primary.node if rules.followed else ""
            if leader:
                self.end("" if self._target in ("", leader) else f"{leader} has taken over instead")
            elif is_late:
                self.end("this node has stepped down, and no other has taken over yet")
        elif obstacle := find_obstacle(rules, self._target):
            self.end(obstacle)
        elif is_late:
            self.end("the in-sync set has not caught up in time")
        elif rules.in_sync.safe_offset >= rules.log.position.offset and not has_open_frame:
            rules.hand_over(self._target)

    def end(self, cause: str) -> None:
        self.is_over = True
        self._gate.resume(Pause.FAILOVER)
        self._done(cause)


def find_obstacle(rules: Rules, target: str) -> str:
    if rules.in_sync is None:
        return "this node is not the primary"
    if rules.problem is not None or not rules.store.is_fresh(rules.now):
        return _NO_ETCD
    if not rules.successors():
        return "no other member is in sync"
    return "" if target in ("", *rules.successors()) else f"{target} is not a follower in sync"
