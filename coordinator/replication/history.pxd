cimport cython


@cython.final
cdef class History:
    cdef public bint is_active, is_primary
    cdef public long long offset
    cdef public Py_ssize_t db, backlog_limit_bytes
    cdef readonly bytes id
    cdef readonly list earlier
    cdef readonly Py_ssize_t backlog_bytes
    cdef object _backlog

    @cython.locals(limit_bytes=Py_ssize_t)
    cpdef feed(self, bytes data)
