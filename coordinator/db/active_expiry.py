"""Active expiry: finds the keys whose time is up and that nobody asks for."""

import time
from collections import defaultdict
from typing import Final

from coordinator.db.keyspace import Database, Keyspace

_SLICE_SECONDS: Final = 0.003
# A database is left alone until the next round once so few of its sampled keys were due.
_TOLERATED_SHARE: Final = 0.1


class ActiveExpiry:
    def __init__(self, keyspace: Keyspace) -> None:
        self.enabled = True
        self.average_ttl_ms: dict[int, int] = defaultdict(int)  # of each database's last sample
        self._keyspace = keyspace
        self._cursors: dict[int, int] = defaultdict(int)
        self._next_db = 0

    def sweep(self) -> bool:
        """Work for one short slice of time. True if that was not enough."""
        if not self.enabled:
            return False
        deadline = time.monotonic() + _SLICE_SECONDS
        databases = self._keyspace.databases
        for _ in databases:
            db = databases[self._next_db]
            self._next_db = (self._next_db + 1) % len(databases)
            while db.deadlines.size and self._sweep_sample(db):
                if time.monotonic() > deadline:
                    return True
        return False

    def _sweep_sample(self, db: Database) -> bool:
        now_ms, journal = self._keyspace.now_ms, self._keyspace.journal
        self._cursors[db.index], bucket = db.deadlines.bucket_from(self._cursors[db.index])
        sample = list(bucket.items())
        due = [key for key, deadline_ms in sample if deadline_ms < now_ms]
        if alive := [deadline_ms for _, deadline_ms in sample if deadline_ms >= now_ms]:
            self.average_ttl_ms[db.index] = sum(alive) // len(alive) - now_ms
        for key in due:
            journal.begin_unit()
            db.expire(key)
            journal.end_unit()
        return len(due) >= len(sample) * _TOLERATED_SHARE
