"""`FAILOVER`: a primary pauses its writes, lets a replica catch up, and changes places with it."""

import logging
from enum import Enum

from coordinator.base.errors import CommandError
from coordinator.base.states import transition
from coordinator.db.write_gate import Pause, WriteGate
from coordinator.replication.replicas import Replica

log = logging.getLogger(__name__)

Address = tuple[str, int]


class FailoverState(Enum):
    """The values are those of `master_failover_state`."""

    NONE = "no-failover"
    WAITING = "waiting-for-sync"
    SWITCHING = "failover-in-progress"  # the target is asked to take over


_TRANSITIONS = {
    FailoverState.NONE: {FailoverState.WAITING},
    FailoverState.WAITING: {FailoverState.NONE, FailoverState.SWITCHING},
    FailoverState.SWITCHING: {FailoverState.NONE},
}


class Failover:
    def __init__(self, gate: WriteGate) -> None:
        self.state = FailoverState.NONE
        self._gate = gate
        self._target: Address | None = None
        self._deadline: float | None = None
        self._force = False

    def begin(self, target: Address | None, deadline: float | None, force: bool) -> None:
        self._target, self._deadline, self._force = target, deadline, force
        self._enter(FailoverState.WAITING)

    def choose(self, online: list[Replica], offset: int, now: float) -> Address | None:
        """While it waits: the replica that is to take over, once there is one."""
        caught_up = [(each.host, each.port) for each in online if each.acked_offset >= offset]
        chosen = next((each for each in caught_up if self._target in (None, each)), None)
        if chosen is None and self._deadline is not None and now >= self._deadline:
            if not self._force:
                self.end("no replica has caught up in time")
                return None
            chosen = self._target
        if chosen is not None:
            self._enter(FailoverState.SWITCHING)
        return chosen

    def end(self, failure: str = "") -> None:
        if failure:
            log.warning("The failover is aborted: %s", failure)
        self._enter(FailoverState.NONE)

    def refuse_if_under_way(self, error: str) -> None:
        if self.state is not FailoverState.NONE:
            raise CommandError(error)

    def _enter(self, state: FailoverState) -> None:
        self.state = transition(_TRANSITIONS, self.state, state)
        if state is FailoverState.NONE:
            self._gate.resume(Pause.FAILOVER)
        else:
            self._gate.pause(Pause.FAILOVER)
