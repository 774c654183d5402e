cimport cython

from coordinator.base.timers cimport Timers
from coordinator.db.eviction_pool cimport EvictionPool
from coordinator.db.keyspace cimport Database, Keyspace
from coordinator.db.write_gate cimport WriteGate
from protocol.memory.allocator cimport used_bytes

cdef Py_ssize_t STEPS_PER_CLOCK_READ


@cython.final
cdef class Eviction:
    cdef readonly long long limit_bytes
    cdef public long long buffer_bytes
    cdef Keyspace _keyspace
    cdef Timers _timers
    cdef EvictionPool _pool
    cdef Database _last_db
    cdef double _slice_seconds, _exceeded_since, _exceeded_seconds
    cdef bint _will_resume

    @cython.locals(gate=WriteGate)
    cpdef make_room(self, Database db)
    cdef bint _is_over(self) noexcept
    @cython.locals(keyspace=Keyspace, steps=Py_ssize_t, deadline=double)
    cdef bint _free_some(self) except -1
    @cython.locals(db=Database)
    cdef bint _evict_one(self) except -1
    cdef _end_excess(self)
