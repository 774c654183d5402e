cimport cython

from coordinator.datatypes.hash cimport Hash
from coordinator.db.access cimport AccessClock
from coordinator.db.journal cimport Journal
from coordinator.db.key_table cimport KeyTable
from coordinator.db.lazy_free cimport LazyFree
from protocol.memory.limits cimport EncodingLimits
from coordinator.db.write_gate cimport WriteGate

cdef long long NO_DEADLINE


@cython.final
cdef class Keyspace:
    cdef readonly Journal journal
    cdef readonly WriteGate write_gate
    cdef public long long now_ms, hits, misses, expired_keys, expired_fields, evicted_keys
    cdef public bint loading, reading
    cdef public object notify, invalidate
    cdef readonly dict ready
    cdef readonly LazyFree lazy_free
    cdef readonly AccessClock access_clock
    cdef readonly EncodingLimits limits
    cdef readonly list databases


@cython.final
cdef class Database:
    cdef readonly Py_ssize_t index
    cdef readonly Keyspace keyspace
    cdef readonly EncodingLimits limits
    cdef readonly KeyTable values
    cdef readonly dict watchers, waiters
    cdef Journal _journal
    cdef dict _recent, _older
    cdef long long _recent_frame, _older_frame
    cdef object _recent_frame_boxed

    cpdef get(self, bytes key)
    cpdef bint exists(self, bytes key) except -1
    cpdef peek(self, bytes key)
    cpdef get_string(self, bytes key)
    cpdef get_as(self, bytes key, kind)
    @cython.locals(deadline_ms=cython.longlong)
    cpdef set(self, bytes key, value, bint keep_deadline=*)
    cpdef set_until(self, bytes key, value, long long deadline_ms)
    cpdef bint load(self, bytes key, value, long long deadline_ms) except -1
    cpdef delete(self, bytes key)
    cpdef bint remove(self, bytes key) except -1
    @cython.locals(deadline_ms=cython.longlong)
    cpdef deadline(self, bytes key)
    cpdef set_deadline(self, bytes key, long long deadline_ms)
    cpdef bint clear_deadline(self, bytes key) except -1
    cpdef bint is_past(self, long long deadline_ms) except -1
    cpdef changed(self, bytes key, bytes event)
    cpdef shrunk(self, bytes key, collection, bytes event)
    cpdef wake_waiters(self, bytes key)
    @cython.locals(journal=Journal)
    cpdef mark_unsafe(self, bytes key)
    cpdef notify(self, bytes key, bytes event)
    cpdef expire(self, bytes key)
    @cython.locals(now_ms=cython.longlong, due=list)
    cpdef Hash live_fields(self, bytes key, Hash fields, named)
    cpdef Py_ssize_t due_field_count(self, Hash fields) except -1
    cpdef expire_fields(self, bytes key, Hash fields, list due)
    cpdef set_field_deadline(self, bytes key, Hash fields, named, long long deadline_ms)
    cpdef lost_field_deadlines(self, bytes key, Hash fields)
    cpdef evict(self, bytes key)
    cpdef forget_safe_writes(self)
    @cython.locals(journal=Journal)
    cdef _wait_for(self, bytes key)
    cpdef bint expire_if_due(self, bytes key) except -1
    cdef bint _admit(self, bytes key) except -1
    cdef inline bint _is_follower(self) except -1
    cdef _log_expiry(self, bytes key, words)
    cdef _count_lookup(self, bytes key, bint found)
    cdef _wake(self, bytes key)
    cdef inline int _invalidate(self, bytes key, bint has_expired) except -1
    cpdef swap_with(self, Database other)
    cdef _replacing_all(self, Database source)
