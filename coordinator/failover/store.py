"""A node's requests to etcd, one at a time, and what their answers prove. No I/O."""

import math
from collections.abc import Mapping
from typing import Final, NamedTuple

from coordinator.failover.record import Record, Registration

RECORD: Final = ""  # as a key; a registration's is its node
_POLLS_PER_TIMEOUT: Final = 8


class Write(NamedTuple):
    """A compare-and-set: it lands only while the key is at `revision`, which is 0 for none."""

    key: str
    revision: int
    value: Record | Registration | None  # None deletes the key


class Request(NamedTuple):
    """Try the write, if there is one, and read all the group's keys."""

    serial: int
    write: Write | None


class View(NamedTuple):
    record: Record | None
    nodes: Mapping[str, Registration]
    revisions: Mapping[str, int]  # by key


class Store:
    def __init__(self, timeout_seconds: float, first_serial: int) -> None:
        self.view: View | None = None
        self.error = ""  # of the last request
        self.pending: Write | None = None  # It may land at any time, until its key has changed.
        self._timeout = timeout_seconds
        self._serial = first_serial
        self._is_waiting = False
        self._asked_at = self._viewed_at = self._due_at = -math.inf

    def is_fresh(self, now: float) -> bool:
        """Whether etcd has just answered, so that a write is likely to get an answer too."""
        return not self.error and now - self._viewed_at < self._timeout / 2

    def is_ready(self, now: float) -> bool:
        return self.pending is None and self.is_fresh(now)

    def propose(self, key: str, value: Record | Registration | None) -> None:
        assert self.view is not None and self.pending is None
        self.pending = Write(key, self.view.revisions.get(key, 0), value)
        self.refresh()

    def refresh(self) -> None:
        self._due_at = -math.inf

    def start_anew(self) -> None:
        """Whoever had the last request is gone."""
        self._is_waiting = False
        self.refresh()

    def next_request(self, now: float) -> Request | None:
        if self._is_waiting and now - self._asked_at > self._timeout:
            self.fail(self._serial, "it does not answer")
        if self._is_waiting or now < self._due_at:
            return None
        self._serial += 1
        self._is_waiting, self._asked_at = True, now
        self._due_at = now + self._timeout / _POLLS_PER_TIMEOUT
        return Request(self._serial, self.pending)

    def receive(self, serial: int, view: View) -> None:
        if not self._is_waiting or serial != self._serial:
            return  # A late answer may be older than one that was used.
        self.view, self.error, self._is_waiting, self._viewed_at = view, "", False, self._asked_at
        if self.pending and view.revisions.get(self.pending.key, 0) != self.pending.revision:
            self.pending = None

    def fail(self, serial: int, cause: str) -> None:
        """The outcome of a pending write stays unknown, so it is sent again (rule 2)."""
        if self._is_waiting and serial == self._serial:
            self.error, self._is_waiting = cause, False
