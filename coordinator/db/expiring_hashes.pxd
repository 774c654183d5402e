cimport cython

from coordinator.datatypes.sorted_set cimport SortedSet
from protocol.memory.limits cimport EncodingLimits

cdef EncodingLimits _LIMITS


@cython.final
cdef class ExpiringHashes:
    cdef SortedSet _times

    cpdef Py_ssize_t count(self) except -1
    cpdef note(self, bytes key, long long deadline_ms)
    @cython.locals(times=SortedSet, old_ms=double)
    cpdef set_time(self, bytes key, long long time_ms)
    cpdef remove(self, bytes key)
    cpdef list due_keys(self, long long now_ms, Py_ssize_t at_most)
    cpdef bint free_some(self) except -1
