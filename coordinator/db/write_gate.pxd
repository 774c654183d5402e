cimport cython

from coordinator.db.journal cimport Journal


@cython.final
cdef class WriteGate:
    cdef public bint loading, is_replica, over_maxmemory
    cdef public str stale_error, group_error
    cdef readonly str error
    cdef Journal _journal
    cdef dict _errors
    cdef set _pauses
    cdef long long _room_bytes
    cdef object _on_change

    cpdef check(self)
    cpdef check_memory(self)
    cpdef bint must_wait(self) except -1
    cpdef bint is_open(self) except -1
    cpdef set_room(self, long long room_bytes)
