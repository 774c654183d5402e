cimport cython


@cython.final
cdef class Replication:
    cdef dict __dict__  # for all that a server without replication never reads
    cdef readonly bint is_active
