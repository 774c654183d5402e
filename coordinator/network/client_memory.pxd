cimport cython

from coordinator.db.eviction cimport Eviction
from coordinator.session.client cimport Client


@cython.final
cdef class ClientMemory:
    cdef readonly bint is_counting
    cdef readonly long long limit_bytes
    cdef public long long evicted_clients
    cdef Eviction _eviction
    cdef long long _evictable_bytes

    @cython.locals(is_counted=bint, size=cython.longlong, evictable_size=cython.longlong)
    cpdef count(self, Client client)
    cpdef bint is_over(self) noexcept
