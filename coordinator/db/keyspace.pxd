cimport cython

from coordinator.datatypes.table cimport Table
from coordinator.db.journal cimport Journal
from protocol.memory.limits cimport EncodingLimits
from coordinator.db.write_gate cimport WriteGate


@cython.final
cdef class Keyspace:
    cdef readonly Journal journal
    cdef readonly WriteGate write_gate
    cdef public long long now_ms, hits, misses, expired_keys
    cdef public bint loading, reading
    cdef public object notify
    cdef readonly dict ready
    cdef readonly object lazy_free
    cdef readonly EncodingLimits limits
    cdef readonly list databases


@cython.final
cdef class Database:
    cdef readonly Py_ssize_t index
    cdef readonly Keyspace keyspace
    cdef readonly EncodingLimits limits
    cdef readonly Table values, deadlines
    cdef readonly dict watchers, waiters
    cdef Journal _journal
    cdef dict _recent, _older
    cdef long long _recent_frame, _older_frame
    cdef object _recent_frame_boxed

    cpdef get(self, bytes key)
    cpdef peek(self, bytes key)
    cpdef get_string(self, bytes key)
    cpdef get_as(self, bytes key, kind)
    cpdef set(self, bytes key, value, bint keep_deadline=*)
    cpdef delete(self, bytes key)
    cpdef deadline(self, bytes key)
    cpdef set_deadline(self, bytes key, deadline_ms)
    cpdef changed(self, bytes key, bytes event)
    cpdef shrunk(self, bytes key, collection, bytes event)
    cpdef wake_waiters(self, bytes key)
    @cython.locals(journal=Journal)
    cpdef mark_unsafe(self, bytes key)
    cpdef notify(self, bytes key, bytes event)
    cpdef expire(self, bytes key)
    cpdef forget_safe_writes(self)
    cdef _wait_for(self, bytes key)
    @cython.locals(due_ms=cython.longlong)
    cdef bint _expire_if_due(self, bytes key) except -1
    cdef _wake(self, bytes key)
    cpdef swap_with(self, Database other)
    cdef _replacing_all(self, Database source)
