# cython: annotation_typing=False
"""The databases: values, deadlines, and everyone who must hear when a key changes."""

from collections.abc import Callable, Sequence
from typing import Any, Final, TypeVar

from coordinator.base.errors import NO_SUCH_DB, WRONG_TYPE, CommandError
from coordinator.datatypes.hash import Hash
from coordinator.db.access import AccessClock
from coordinator.db.journal import Journal
from coordinator.db.key_table import KeyTable
from coordinator.db.lazy_free import LazyFree
from coordinator.db.write_gate import WriteGate
from protocol import records
from protocol.memory.allocator import used_bytes
from protocol.memory.limits import EncodingLimits

Value = TypeVar("Value")

NO_DEADLINE: Final = records.NO_DEADLINE
_FIELDS_PER_COMMAND: Final = 1000


class Keyspace:
    def __init__(self, journal: Journal, db_count: int) -> None:
        self.journal = journal
        self.write_gate = WriteGate(journal)
        self.now_ms = 0  # stands still for a whole request
        self.loading = False  # nothing expires: a later command may have found the key alive
        self.reading = False  # no command that writes runs; lookups count as hits and misses
        self.hits = self.misses = self.expired_keys = self.expired_fields = self.evicted_keys = 0
        # Takes (database index, key, event) while keyspace notifications are on.
        self.notify: Callable[[int, bytes, bytes], None] | None = None
        # While a client caches keys, takes one that changed, or None for all, and if it expired.
        self.invalidate: Callable[[bytes | None, bool], None] | None = None
        self.ready: dict[tuple[Database, bytes], None] = {}  # changed keys that clients block on
        self.lazy_free = LazyFree()
        self.access_clock = AccessClock()
        self.limits = EncodingLimits()
        self.databases = [Database(self, index) for index in range(db_count)]

    def database(self, index: int) -> "Database":
        if not 0 <= index < len(self.databases):
            raise CommandError(NO_SUCH_DB)
        return self.databases[index]

    def key_count(self) -> int:
        return sum([db.values.size for db in self.databases])

    def clear(self) -> None:
        for db in self.databases:
            db.clear()
        self.invalidate_all()

    def invalidate_all(self) -> None:
        if self.invalidate is not None:
            self.invalidate(None, False)

    def data_bytes(self) -> int:
        """The memory of all keys and values, and of garbage that is yet to be freed."""
        for db in self.databases:
            db.values.close_entries()
        return used_bytes()

    def tick(self) -> None:
        for db in self.databases:
            db.forget_safe_writes()
            db.values.close_entries()
        self.lazy_free.tick()


class Database:
    """Every lookup makes the running request wait for unsafe writes to that key.

    `set`, `delete` and the deadline methods only store. A command that changes a key, through
    them or in place, says so with `changed` or `shrunk`, and logs its effect.
    """

    def __init__(self, keyspace: Keyspace, index: int) -> None:
        self.index = index
        self.keyspace = keyspace
        self.limits = keyspace.limits
        self.values = KeyTable(keyspace.lazy_free, keyspace.access_clock)
        self.watchers: dict[bytes, set[Any]] = {}  # clients, by the key that they WATCH
        # Blocked clients in order of arrival, by key and then by the type that they wait for.
        self.waiters: dict[bytes, dict[type | None, dict[Any, None]]] = {}
        self._journal = keyspace.journal
        # The frame of each key's last write, in two generations, so that all of the older one
        # can be forgotten at once. With each goes the newest frame in it.
        self._recent: dict[bytes, int] = {}
        self._older: dict[bytes, int] = {}
        self._recent_frame = self._older_frame = 0
        self._recent_frame_boxed = 0

    def get(self, key: bytes) -> Any:
        """The value, or None. Only a write command may change it."""
        if not self.keyspace.reading:
            return self.peek(key)
        value = self.values.read(key) if self._admit(key) else None
        self._count_lookup(key, value is not None)
        return value

    def exists(self, key: bytes) -> bool:
        """`get`, for a caller that needs no value."""
        found = self._admit(key) and self.values.touch(key)
        if self.keyspace.reading:
            self._count_lookup(key, found)
        return found

    def peek(self, key: bytes) -> Any:
        """`get`, without counting a hit or a miss."""
        return self.values.get(key) if self._admit(key) else None

    def get_string(self, key: bytes) -> bytes | bytearray | None:
        """A string that has been changed in place is a `bytearray`."""
        value = self.get(key)
        if value is None or isinstance(value, (bytes, bytearray)):
            return value
        raise CommandError(WRONG_TYPE)

    def get_as(self, key: bytes, kind: type[Value]) -> Value | None:
        value = self.get(key)
        if value is None or type(value) is kind:
            return value
        raise CommandError(WRONG_TYPE)

    def set(self, key: bytes, value: Any, keep_deadline: bool = False) -> None:
        """Nothing may use the value that the key had any more."""
        deadline_ms = NO_DEADLINE
        if not self.expire_if_due(key) and keep_deadline and self.values.deadline_count:
            deadline_ms = self.values.deadline(key)
        if self.values.store(key, value, deadline_ms):
            self.notify(key, b"new")

    def set_until(self, key: bytes, value: Any, deadline_ms: int) -> None:
        """`set` and `set_deadline` as one change."""
        self.expire_if_due(key)
        if self.values.store(key, value, max(deadline_ms, 1)):
            self.notify(key, b"new")

    def load(self, key: bytes, value: Any, deadline_ms: int) -> bool:
        """Store a key from a snapshot, and tell nobody. True if it is new."""
        if deadline_ms != NO_DEADLINE:
            deadline_ms = max(deadline_ms, 1)
        self.keyspace.access_clock.begin(self.keyspace.now_ms, False, True)
        return self.values.store(key, value, deadline_ms)

    def delete(self, key: bytes) -> Any:
        """Remove a key with its deadline. Returns its value, or None."""
        return self.values.pop(key) if self._admit(key) else None

    def remove(self, key: bytes) -> bool:
        """`delete`, where nothing uses the value any more. False if there was none."""
        return self._admit(key) and self.values.remove(key)

    def deadline(self, key: bytes) -> int | None:
        """In Unix ms. Look the key up first."""
        deadline_ms = self.values.deadline(key)
        if deadline_ms == NO_DEADLINE:
            return None
        return deadline_ms

    def set_deadline(self, key: bytes, deadline_ms: int) -> None:
        self.values.set_deadline(key, max(deadline_ms, 1))  # A log may hold any number.

    def clear_deadline(self, key: bytes) -> bool:
        had_one = self.values.deadline(key) != NO_DEADLINE
        if had_one:
            self.values.set_deadline(key, NO_DEADLINE)
        return had_one

    def is_past(self, deadline_ms: int) -> bool:
        """Whether giving a key this deadline amounts to deleting it."""
        return deadline_ms <= self.keyspace.now_ms and not self.keyspace.loading

    def changed(self, key: bytes, event: bytes) -> None:
        """Tell readers, watchers, blocked and caching clients. `event` names the notification."""
        self.mark_unsafe(key)
        self._wake(key)
        self._invalidate(key, False)
        self.notify(key, event)

    def shrunk(self, key: bytes, collection: Any, event: bytes) -> None:
        """`changed`, for a collection that goes away with its last item."""
        self.changed(key, event)
        if len(collection) == 0:
            self.delete(key)
            self.notify(key, b"del")

    def changed_unwatched(self, key: bytes, event: bytes) -> None:
        """`changed`, for what neither WATCH nor a blocked client cares about."""
        self.mark_unsafe(key)
        self.notify(key, event)

    def wake_waiters(self, key: bytes) -> None:
        if self.waiters and key in self.waiters:
            self.keyspace.ready[self, key] = None

    def mark_unsafe(self, key: bytes) -> None:
        """The part of `changed` that holds readers back."""
        journal = self._journal
        if journal.recording:
            if self._recent_frame != journal.number:
                self.forget_safe_writes()
                self._recent_frame = journal.newest_write = journal.number
                self._recent_frame_boxed = journal.number
            self._recent[key] = self._recent_frame_boxed

    def notify(self, key: bytes, event: bytes) -> None:
        if self.keyspace.notify is not None:
            self.keyspace.notify(self.index, key, event)

    def expire_if_due(self, key: bytes) -> bool:
        if self.values.deadline_count == 0 or self.keyspace.loading:
            return False
        if not 0 <= self.values.deadline(key) < self.keyspace.now_ms or self._is_follower():
            return False
        # A replica only hides it from readers: the primary's `DEL`, or a new deadline, will come.
        if not (self.keyspace.write_gate.is_replica and self.keyspace.reading):
            self.expire(key)
        return True

    def expire(self, key: bytes) -> None:
        self.values.remove(key)
        self.keyspace.expired_keys += 1
        self._log_expiry(key, (b"DEL", key))
        self._wake(key)
        self._invalidate(key, True)
        self.notify(key, b"expired")

    def live_fields(self, key: bytes, fields: Hash, named: Sequence[bytes] | None) -> Hash:
        """The key's hash, once the named fields, or all, have expired if their time is up.

        If that leaves none, the key is gone. A reader on a replica gets a copy of those fields.
        """
        now_ms = self.keyspace.now_ms
        if self.due_field_count(fields) == 0:
            return fields
        if self.keyspace.write_gate.is_replica and self.keyspace.reading:
            return fields.without_due(fields if named is None else named, now_ms, self.limits)
        if named is None:
            due = fields.due_fields(now_ms, fields.length())
        else:
            due = [field for field in dict.fromkeys(named) if fields.is_due(field, now_ms)]
        if due:
            self.expire_fields(key, fields, due)
        return fields

    def due_field_count(self, fields: Hash) -> int:
        if self.keyspace.loading or self._is_follower():
            return 0
        return fields.due_count(self.keyspace.now_ms)

    def expire_fields(self, key: bytes, fields: Hash, due: list[bytes]) -> None:
        for field in due:
            fields.remove(field)
        self.keyspace.expired_fields += len(due)
        for start in range(0, len(due), _FIELDS_PER_COMMAND):
            words = [b"HDEL", key, *due[start : start + _FIELDS_PER_COMMAND]]
            self._log_expiry(key, words)
        self.lost_field_deadlines(key, fields)
        self._wake(key)
        self._invalidate(key, True)
        self.notify(key, b"hexpired")
        if fields.length() == 0:
            self.values.remove(key)
            self.notify(key, b"del")

    def set_field_deadline(
        self, key: bytes, fields: Hash, named: Sequence[bytes], deadline_ms: int
    ) -> None:
        """For all of them, or none if memory runs out."""
        try:
            self.values.expiring_hashes.note(key, deadline_ms)
            fields.set_deadline(named, deadline_ms, self.limits)
        finally:
            self.lost_field_deadlines(key, fields)

    def lost_field_deadlines(self, key: bytes, fields: Hash) -> None:
        """After a change that may have taken the hash's last one."""
        if fields.deadlines is None:
            self.values.expiring_hashes.remove(key)

    def evict(self, key: bytes) -> None:
        """Unlike an expiry, this would not happen again after a crash, so readers wait for it."""
        self.values.remove(key)
        self.keyspace.evicted_keys += 1
        self._journal.log(self.index, (b"DEL", key))
        self.changed(key, b"evicted")

    def clear(self) -> None:
        self._replacing_all(None)
        if self.values.size:
            garbage = self.values
            self.values = KeyTable(self.keyspace.lazy_free, self.keyspace.access_clock)
            self.keyspace.lazy_free.add(garbage)

    def swap_with(self, other: "Database") -> None:
        """Exchange the contents. Clients stay with the number that they selected."""
        self._replacing_all(other)
        other._replacing_all(self)
        self.values, other.values = other.values, self.values
        self.keyspace.invalidate_all()

    def forget_safe_writes(self) -> None:
        if self._older_frame <= self._journal.safe and (self._recent or self._older):
            self._older, self._older_frame = self._recent, self._recent_frame
            self._recent = {}

    def _admit(self, key: bytes) -> bool:
        """What comes before each lookup. False if the key has just expired."""
        if self._journal.newest_write > self._journal.safe:
            self._wait_for(key)
        return not self.expire_if_due(key)

    def _is_follower(self) -> bool:
        """In a group, a key that a reader was not shown must never come back."""
        return self._journal.in_group and self.keyspace.write_gate.is_replica

    def _log_expiry(self, key: bytes, words: Sequence[bytes]) -> None:
        """Alone, a server lets nobody wait for it: were it lost, it would only happen again."""
        if self._journal.in_group:
            self._journal.log(self.index, words)
            self.mark_unsafe(key)
        else:
            self._journal.log_unawaited(self.index, words)

    def _count_lookup(self, key: bytes, found: bool) -> None:
        if found:
            self.keyspace.hits += 1
        else:
            self.keyspace.misses += 1
            self.notify(key, b"keymiss")

    def _wait_for(self, key: bytes) -> None:
        journal = self._journal
        if journal.required_frame == journal.number:
            return  # It has written, and there is no later frame to wait for.
        journal.require(journal.barrier)
        if self._recent_frame > journal.safe:
            frame = self._recent.get(key)
            if frame is None and self._older_frame > journal.safe:
                frame = self._older.get(key)
            if frame is not None:
                journal.require(frame)

    def _wake(self, key: bytes) -> None:
        if self.watchers:
            for client in self.watchers.get(key, ()):
                client.watch_broken = True
        self.wake_waiters(key)

    def _invalidate(self, key: bytes, has_expired: bool) -> None:
        if self.keyspace.invalidate is not None:
            self.keyspace.invalidate(key, has_expired)

    def _replacing_all(self, source: "Database | None") -> None:
        self._journal.raise_barrier()
        for key in [*self.watchers, *self.waiters]:
            if key in self.values or (source is not None and key in source.values):
                self._wake(key)
