cimport cython

from protocol.memory.allocator cimport used_bytes
from protocol.memory.value cimport Value

cdef Py_ssize_t LARGE_LENGTH, SLACK_BYTES, TRIM_BYTES


@cython.final
cdef class LazyFree:
    cdef readonly object jobs
    cdef public long long finished_jobs
    cdef Py_ssize_t _ceiling_bytes, _peak_bytes
    cdef double _trimmed_at, _trim_seconds

    cpdef bint is_large(self, value) except -1
    cpdef discard(self, value)
    cpdef add(self, Value value)
    @cython.locals(value=Value)
    cpdef step(self)
    cdef _trim(self)
