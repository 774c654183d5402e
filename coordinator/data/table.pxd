cimport cython

cdef Py_ssize_t SPLIT_SIZE, MERGE_SIZE
cdef int POSITION_BITS


@cython.locals(code=Py_hash_t)
cdef Py_ssize_t _position(bytes key) except -1


cdef class Table:
    cdef readonly Py_ssize_t size
    cdef dict _only
    cdef list _directory
    cdef int _shift

    cpdef clear(self)
    cpdef get(self, bytes key)
    @cython.locals(bucket=dict, size_before=Py_ssize_t)
    cpdef bint put(self, bytes key, value) except -1
    @cython.locals(bucket=dict)
    cpdef pop(self, bytes key)
    @cython.locals(low=Py_ssize_t, high=Py_ssize_t, bucket=dict)
    cpdef tuple scan(self, cursor, count)
    @cython.final
    cdef dict _bucket(self, bytes key)
    @cython.final
    cdef dict _bucket_at(self, Py_ssize_t position)
    @cython.locals(width=Py_ssize_t)
    cdef tuple _run(self, Py_ssize_t slot)
    @cython.locals(bucket=dict, middle=Py_ssize_t)
    cdef _split(self, Py_ssize_t position)


@cython.final
cdef class Hash(Table):
    pass


@cython.final
cdef class Set(Table):
    pass
