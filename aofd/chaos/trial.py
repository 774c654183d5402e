"""Runs a schedule of faults under load, in rounds that each end with a restart and an audit.

The server's memory hides what its log has lost, and a rewrite would mend the log from that memory.
So no rewrite begins until the log has been loaded since the last fault.
"""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from aofd.chaos.audit import Audit
from aofd.chaos.fault_injection import FaultInjector
from aofd.chaos.schedule import Fault
from aofd.chaos.workload import Workload
from aofd.client import ReplyError
from aofd.managed_server import ServerError

_MAX_FAULTS_IN_ROUND: Final = 20
_WRITES_BETWEEN_FAULTS: Final = 5


class Effect(NamedTuple):
    """What clients noticed of one fault."""

    fault: Fault
    pause_s: float
    errors: Counter[str]


@dataclass
class Report:
    effects: list[Effect] = field(default_factory=list)
    audit: Audit = field(default_factory=Audit)
    failure: str = ""  # how the server failed to come through, which ends the trial
    seconds: float = 0.0

    @property
    def is_clean(self) -> bool:
        return self.audit.is_clean and not self.failure


class Trial:
    """One run on a server that is ready. `progress` is called after each fault."""

    def __init__(
        self,
        injector: FaultInjector,
        faults: Iterable[Fault],
        new_workload: Callable[[], Workload],
        progress: Callable[[Report], None],
    ) -> None:
        self._injector = injector
        self._faults = deque(faults)
        self._new_workload = new_workload
        self._progress = progress
        self._report = Report()
        self._unaudited: deque[Workload] = deque()
        self._current_step = ""

    def run(self) -> Report:
        report, started_s = self._report, time.monotonic()
        try:
            while self._faults:
                self._run_round()
                self._restart_and_audit()
        except (ServerError, ReplyError, OSError) as error:
            report.failure = f"{self._current_step}: {error}"
        # A worker that fails is replaced like one that was killed, and only its log tells.
        if "Traceback (most recent call last)" in self._injector.log():
            report.failure = report.failure or "a worker failed by itself, as its log shows"
        report.seconds = time.monotonic() - started_s
        return report

    def _run_round(self) -> None:
        with self._new_workload() as load:
            self._unaudited.append(load)
            self._current_step = "the first writes of a round"
            load.wait_for_writes(_WRITES_BETWEEN_FAULTS)
            for _ in range(_MAX_FAULTS_IN_ROUND):
                fault = self._faults.popleft()
                self._inject(fault, load)
                if not self._faults or (self._rewrite_is_next() and not fault.ends_with_a_load):
                    return

    def _inject(self, fault: Fault, load: Workload) -> None:
        self._current_step = f"fault {len(self._report.effects) + 1} ({fault})"
        time.sleep(fault.delay_s)
        load.take_pause_s()
        earlier_errors = load.errors.copy()
        self._injector.inject(fault)
        self._injector.add_findings(self._report.audit)
        self._injector.settle()
        load.wait_for_writes(_WRITES_BETWEEN_FAULTS)
        errors = load.errors.copy() - earlier_errors
        self._report.effects.append(Effect(fault, load.take_pause_s(), errors))
        self._progress(self._report)

    def _restart_and_audit(self) -> None:
        self._current_step = f"the restart after fault {len(self._report.effects)}"
        self._injector.restart()
        # The last round's keys stay for one more, so that they pass through a snapshot as well.
        while len(self._unaudited) > bool(self._faults):
            load = self._unaudited.popleft()
            load.audit(into=self._report.audit)
            if self._faults:
                load.delete_keys()
        if self._faults and not self._rewrite_is_next():
            self._injector.begin_rewrite()  # to keep loads short
            self._injector.settle()

    def _rewrite_is_next(self) -> bool:
        return self._faults[0].phase == "rewrite"
