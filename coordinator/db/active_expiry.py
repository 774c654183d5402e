# cython: annotation_typing=False
"""Active expiry: finds the keys and fields whose time is up and that nobody asks for."""

import time
from collections import defaultdict
from contextlib import suppress
from typing import Final

from coordinator.datatypes.bucket import Bucket
from coordinator.datatypes.hash import Hash
from coordinator.db.keyspace import Database, Keyspace
from protocol.numbers import INT64_MAX

_SLICE_SECONDS: Final = 0.003
# A database is left alone until the next round once so few of its sampled keys were due.
_TOLERATED_SHARE: Final = 0.1
_SAMPLE_KEYS: Final = 400
_SAMPLE_BUCKETS: Final = 2000
_STEP_HASHES: Final = 20
_STEP_FIELDS: Final = 200
_POSITIONS: Final = 2**32


class ActiveExpiry:
    def __init__(self, keyspace: Keyspace) -> None:
        self.enabled = True
        self._average_ttl_ms: dict[int, int] = defaultdict(int)  # of each database's last sample
        self._keyspace = keyspace
        self._cursors: dict[int, int] = defaultdict(int)
        self._next_db = 0

    def average_ttl_ms(self, db: Database) -> int:
        return self._average_ttl_ms[db.index] if db.values.deadline_count else 0

    def sweep(self) -> bool:
        """Work for one short slice of time. True if that was not enough."""
        if not self.enabled:
            return False
        deadline = time.monotonic() + _SLICE_SECONDS
        databases = self._keyspace.databases
        for _ in databases:
            db = databases[self._next_db]
            self._next_db = (self._next_db + 1) % len(databases)
            has_keys = has_fields = True
            while has_keys or has_fields:
                has_keys = has_keys and db.values.deadline_count > 0 and self._sweep_sample(db)
                has_fields = has_fields and self._sweep_hashes(db)
                if (has_keys or has_fields) and time.monotonic() > deadline:
                    return True
        return False

    def _sweep_hashes(self, db: Database) -> bool:
        """False if no field was due."""
        keys = db.values.expiring_hashes.due_keys(self._keyspace.now_ms, _STEP_HASHES)
        for key in keys:
            self._keyspace.journal.begin_unit()
            if not db.expire_if_due(key):
                self._sweep_fields(db, key)
            self._keyspace.journal.end_unit()
        return len(keys) > 0

    def _sweep_fields(self, db: Database, key: bytes) -> None:
        value = db.values.read(key)
        if type(value) is not Hash:  # Its write ran out of memory after it was noted.
            db.values.expiring_hashes.remove(key)
            return
        fields: Hash = value
        due = fields.due_fields(self._keyspace.now_ms, _STEP_FIELDS)
        if due:
            db.expire_fields(key, fields, due)
        if fields.deadlines is None:
            db.values.expiring_hashes.remove(key)
        else:
            with suppress(MemoryError):  # It stays due, and the next round tries again.
                db.values.expiring_hashes.set_time(key, fields.earliest_deadline())

    def _sweep_sample(self, db: Database) -> bool:
        """Each bucket knows its earliest deadline, so only those with a key that is due are read.
        The first one with any is read as well, for the average.
        """
        values, journal = db.values, self._keyspace.journal
        cursor = self._cursors[db.index]
        due: list[bytes] = []
        sampled = visited = 0
        for _ in range(_SAMPLE_BUCKETS):
            bucket = values.bucket_at(cursor)
            if bucket.deadline_count and (
                sampled == 0 or bucket.earliest_ms < self._keyspace.now_ms
            ):
                sampled += bucket.deadline_count
                self._collect_due(db, bucket, due)
            cursor = values.end_of(bucket, cursor) % _POSITIONS
            visited += _POSITIONS >> bucket.depth
            if sampled >= _SAMPLE_KEYS or visited >= _POSITIONS:
                break
        self._cursors[db.index] = cursor
        for key in due:
            journal.begin_unit()
            db.expire(key)
            journal.end_unit()
        return len(due) > sampled * _TOLERATED_SHARE

    def _collect_due(self, db: Database, bucket: Bucket, due: list[bytes]) -> None:
        now_ms, earliest_ms = self._keyspace.now_ms, INT64_MAX
        alive, total_ms = 0, 0.0
        bucket.prefetch(0, bucket.count)
        for index in range(bucket.count):
            deadline_ms = bucket.deadline(index)
            if deadline_ms >= now_ms:
                alive += 1
                total_ms += deadline_ms - now_ms
                earliest_ms = min(earliest_ms, deadline_ms)
            elif deadline_ms >= 0:
                due.append(bucket.key(index))
        bucket.earliest_ms = earliest_ms
        if alive:
            self._average_ttl_ms[db.index] = int(total_ms / alive)
