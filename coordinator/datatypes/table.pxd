cimport cython

from coordinator.datatypes.bucket cimport Bucket, position_of

cdef Py_ssize_t SPLIT_SIZE, MERGE_SIZE
cdef int POSITION_BITS


cdef class Table:
    cdef readonly Py_ssize_t size
    cdef dict _small
    cdef list _directory
    cdef int _shift

    cpdef clear(self)
    @cython.locals(position=Py_ssize_t)
    cpdef get(self, bytes key)
    @cython.locals(position=Py_ssize_t, bucket=Bucket)
    cpdef bint put(self, bytes key, value) except -1
    @cython.locals(position=Py_ssize_t, bucket=Bucket)
    cpdef pop(self, bytes key)
    @cython.locals(low=Py_ssize_t, high=Py_ssize_t, bucket=Bucket)
    cpdef tuple scan(self, cursor, count)
    @cython.final
    cdef Bucket _bucket_at(self, Py_ssize_t position)
    cdef list _buckets_between(self, Py_ssize_t low, Py_ssize_t high)
    @cython.locals(place=Py_ssize_t)
    cdef Py_ssize_t _end_of(self, Py_ssize_t position) except -1
    @cython.locals(directory=list, width=Py_ssize_t)
    cdef Py_ssize_t _width(self, Py_ssize_t place) except -1
    @cython.locals(bucket=Bucket)
    cdef _become_large(self)
    @cython.locals(half=Py_ssize_t, end=Py_ssize_t, upper=Bucket)
    cdef _split(self, Py_ssize_t position)
    @cython.locals(place=Py_ssize_t, width=Py_ssize_t, bucket=Bucket, neighbour=Bucket)
    cdef _merge(self, Py_ssize_t position)


@cython.final
cdef class Hash(Table):
    pass


@cython.final
cdef class Set(Table):
    pass
