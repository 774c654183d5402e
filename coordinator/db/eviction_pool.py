# cython: annotation_typing=False, cdivision=True
"""Chooses the key to evict, as `maxmemory-policy` says, from samples of the keys."""

from bisect import insort
from typing import Final

from coordinator.datatypes.bucket import Bucket
from coordinator.datatypes.table import random_index
from coordinator.db.access import AccessClock
from coordinator.db.keyspace import Database, Keyspace
from protocol.settings import Settings

POOL_SIZE: Final = 16
POSITIONS: Final = 2**32
# Where few keys have a deadline, a sample that has any ends after so many buckets.
PATIENT_BUCKETS: Final = 32


class EvictionPool:
    """The best candidates of one sample are kept to compete with those of the next."""

    def __init__(self, keyspace: Keyspace) -> None:
        self._databases = keyspace.databases
        self._clock: AccessClock = keyspace.access_clock
        self._policy = ""
        self._evicts = self._volatile = self._by_chance = self._by_deadline = False
        self._samples = self._next_db = 0
        # The negated rank, the database and the key. The last one is the next to go.
        self._candidates: list[tuple[int, int, bytes]] = []

    def update(self, settings: Settings) -> None:
        if settings.maxmemory_policy != self._policy:
            self._policy, self._candidates = settings.maxmemory_policy, []
        scope, _, order = self._policy.partition("-")
        self._evicts, self._volatile = scope != "noeviction", scope == "volatile"
        self._by_chance, self._by_deadline = order == "random", order == "ttl"
        self._samples = 1 if self._by_chance else settings.maxmemory_samples

    def choose(self) -> tuple[Database, bytes] | None:
        """None if the policy allows no key to go."""
        while self._evicts and self._refill():
            while self._candidates:
                negated_rank, index, key = self._candidates.pop()
                db = self._databases[index]
                if self._by_chance or self._is_still_candidate(db, key, -negated_rank):
                    return db, key
        return None

    def _refill(self) -> bool:
        """Sample each database; by chance, only the next one. False if none has a key to give."""
        found = False
        for _ in range(len(self._databases)):
            db = self._databases[self._next_db]
            self._next_db = (self._next_db + 1) % len(self._databases)
            if db.values.deadline_count if self._volatile else db.values.size:
                self._sample(db)
                found = True
                if self._by_chance:
                    break
        return found

    def _sample(self, db: Database) -> None:
        """Keys lie in the order of their hashes, so neighbours are as good as any."""
        position, wanted = random_index(POSITIONS), self._samples
        covered = visited = 0
        while wanted and covered < POSITIONS:
            bucket = db.values.bucket_at(position)
            if bucket.deadline_count if self._volatile else bucket.count:
                wanted -= self._sample_bucket(db, bucket, wanted)
            position = db.values.end_of(bucket, position) % POSITIONS
            covered += POSITIONS >> bucket.depth
            visited += 1
            if visited >= PATIENT_BUCKETS and wanted < self._samples:
                break

    def _sample_bucket(self, db: Database, bucket: Bucket, wanted: int) -> int:
        start, taken = random_index(bucket.count), 0
        bucket.prefetch(start, start + wanted)
        for step in range(bucket.count):
            index = (start + step) % bucket.count
            deadline_ms = bucket.deadline(index) if self._volatile else 0
            if deadline_ms >= 0:
                self._offer(db, bucket, index, self._rank(bucket.access(index), deadline_ms))
                taken += 1
                if taken == wanted:
                    break
        return taken

    def _offer(self, db: Database, bucket: Bucket, index: int, rank: int) -> None:
        candidates = self._candidates
        if len(candidates) == POOL_SIZE:
            if -rank <= candidates[0][0]:
                return
            del candidates[0]
        insort(candidates, (-rank, db.index, bucket.key(index)))

    def _is_still_candidate(self, db: Database, key: bytes, rank: int) -> bool:
        """It may have been used, deleted or given another deadline since it was sampled."""
        access = db.values.access(key)
        deadline_ms = db.values.deadline(key) if self._volatile else 0
        return access >= 0 and deadline_ms >= 0 and self._rank(access, deadline_ms) <= rank

    def _rank(self, access: int, deadline_ms: int) -> int:
        return deadline_ms if self._by_deadline else self._clock.rank(access)
