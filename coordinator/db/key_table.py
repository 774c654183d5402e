# cython: annotation_typing=False
"""The keys of one database: a table whose entries also hold deadlines and small collections."""

from typing import Any, Final

from coordinator.datatypes.bucket import Bucket, position_of
from coordinator.datatypes.hash import Hash
from coordinator.datatypes.table import Table
from coordinator.db.access import AccessClock
from coordinator.db.expiring_hashes import ExpiringHashes
from coordinator.db.lazy_free import LazyFree
from protocol import records
from protocol.memory.value import Value

NO_DEADLINE: Final = records.NO_DEADLINE
MAX_OPEN: Final = 64  # few enough to be still in the cache when they are closed


class KeyTable(Table):
    """A small collection is kept as bytes inside its entry. `get` *opens* the entry: it makes the
    object, which stands in for those bytes until nobody holds it and the entry is closed again.
    """

    __slots__ = (
        "_clock",
        "_dying",
        "_lazy_free",
        "_max_open",
        "_open_keys",
        "deadline_count",
        "expiring_hashes",
    )

    def __init__(self, lazy_free: LazyFree, clock: AccessClock) -> None:
        Table.__init__(self)
        self.deadline_count = 0
        self.expiring_hashes = ExpiringHashes()
        self._lazy_free = lazy_free
        self._clock = clock
        self._open_keys: list[bytes] = []
        self._max_open = MAX_OPEN
        self._dying: list[Value] = []

    def get(self, key: bytes) -> Any:
        position = position_of(key)
        bucket = self.bucket_at(position)
        index = bucket.find(key, position)
        if index < 0:
            return None
        self._clock.touch(bucket, index, position)
        is_opened = bucket.open(index)
        value = bucket.value(index)
        if is_opened:
            self._note_open(key)
        return value

    def read(self, key: bytes) -> Any:
        """`get`, for a caller that changes no collection: a small one comes as a copy."""
        position = position_of(key)
        bucket = self.bucket_at(position)
        index = bucket.find(key, position)
        if index < 0:
            return None
        self._clock.touch(bucket, index, position)
        return bucket.value(index)

    def touch(self, key: bytes) -> bool:
        """`contains`, as a use of the key."""
        position = position_of(key)
        bucket = self.bucket_at(position)
        index = bucket.find(key, position)
        if index >= 0:
            self._clock.touch(bucket, index, position)
        return index >= 0

    def put(self, key: bytes, value: Any) -> bool:
        return self.store(key, value, NO_DEADLINE)

    def store(self, key: bytes, value: Any, deadline_ms: int) -> bool:
        """True if the key is new. A large value that it had is freed lazily."""
        field_deadline_ms = _earliest_field_deadline(value)
        if field_deadline_ms != NO_DEADLINE:
            self.expiring_hashes.note(key, field_deadline_ms)
        position = position_of(key)
        bucket = self.bucket_at(position)
        index = bucket.find(key, position)
        old, timed_before = None, bucket.deadline_count
        if index < 0:
            bucket.insert(~index, position, key, value, deadline_ms)
            self._clock.stamp_new(bucket, ~index, position)
        else:
            self._clock.touch(bucket, index, position)
            old = bucket.referent(index)
            bucket.replace(index, value, deadline_ms)
        self.deadline_count += bucket.deadline_count - timed_before
        if bucket.open(~index if index < 0 else index):
            self._note_open(key)
        if index < 0:
            self.after_insert(bucket, position)
        elif old is not None and old is not value:
            if field_deadline_ms == NO_DEADLINE:
                self.expiring_hashes.remove(key)
            self._lazy_free.discard(old)
        return index < 0

    def remove(self, key: bytes) -> bool:
        """A large value is freed lazily."""
        return self._remove(key, True)

    def pop(self, key: bytes) -> Any:
        value = self.read(key)
        self._remove(key, False)
        return value

    def deadline(self, key: bytes) -> int:
        """In Unix ms, or `NO_DEADLINE`."""
        position = position_of(key)
        bucket = self.bucket_at(position)
        index = bucket.find(key, position) if bucket.deadline_count else -1
        return NO_DEADLINE if index < 0 else bucket.deadline(index)

    def set_deadline(self, key: bytes, deadline_ms: int) -> None:
        position = position_of(key)
        bucket = self.bucket_at(position)
        index = bucket.find(key, position)
        if index >= 0:
            timed_before = bucket.deadline_count
            bucket.set_deadline(index, deadline_ms)
            self.deadline_count += bucket.deadline_count - timed_before

    def access(self, key: bytes) -> int:
        """Its access data, or -1 if it does not exist."""
        position = position_of(key)
        bucket = self.bucket_at(position)
        index = bucket.find(key, position)
        return -1 if index < 0 else bucket.access(index)

    def set_access(self, key: bytes, access: int) -> None:
        position = position_of(key)
        bucket = self.bucket_at(position)
        index = bucket.find(key, position)
        if index >= 0:
            bucket.set_access(index, access)

    def key_bytes(self, key: bytes) -> int:
        """What a key that exists counts for, with its value."""
        self.close_entries()
        position = position_of(key)
        bucket = self.bucket_at(position)
        index = bucket.find(key, position)
        assert index >= 0
        value = bucket.referent(index)
        return bucket.entry_bytes(index) + (0 if value is None else value.memory_bytes())

    def close_entries(self) -> None:
        """Makes the count of memory exact, too: a string that is edited in place is counted now."""
        if not self._open_keys:
            return
        if not self._open_keys:
            return
        keys, self._open_keys = self._open_keys, []
        for key in keys:
            if not self._close(key):
                self._open_keys.append(key)
        self._max_open = MAX_OPEN + 2 * len(self._open_keys)

    def free_some(self) -> bool:
        if self.expiring_hashes.free_some():
            return True
        if self._dying:
            if not self._dying[-1].free_some():
                self._dying.pop()
        elif not Table.free_some(self):
            if self._only.count == 0:
                return False
            self.free_last(self._only)
        return True

    def free_last(self, bucket: Bucket) -> None:
        value = bucket.referent(bucket.count - 1)
        bucket.remove(bucket.count - 1)
        if self._lazy_free.is_large(value):
            self._dying.append(value)

    def _remove(self, key: bytes, frees_value: bool) -> bool:
        position = position_of(key)
        bucket = self.bucket_at(position)
        index = bucket.find(key, position)
        if index < 0:
            return False
        value = bucket.referent(index)
        self.deadline_count -= bucket.deadline(index) != NO_DEADLINE
        bucket.remove(index)
        self.after_remove(position)
        if value is not None:
            self.expiring_hashes.remove(key)
            if frees_value:
                self._lazy_free.discard(value)
        return True

    def _note_open(self, key: bytes) -> None:
        self._open_keys.append(key)
        if len(self._open_keys) > self._max_open:
            self.close_entries()

    def _close(self, key: bytes) -> bool:
        position = position_of(key)
        bucket = self.bucket_at(position)
        index = bucket.find(key, position)
        try:
            return index < 0 or bucket.close(index)
        except MemoryError:
            return False  # It serves as well while it is open.


def _earliest_field_deadline(value: Any) -> int:
    if type(value) is not Hash:
        return NO_DEADLINE
    fields: Hash = value
    return fields.earliest_deadline()
