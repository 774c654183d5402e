cimport cython

from coordinator.db.keyspace cimport Database
from coordinator.db.prefetch cimport prefetch_records

cdef Py_ssize_t _ELEMENT_BYTES
cdef dict KINDS, TYPES


@cython.locals(size_bytes=Py_ssize_t)
cdef Py_ssize_t _add_records(list batch, rows) except -1


@cython.final
cdef class Restorer:
    cdef object _unfinished
    cdef dict _strings

    @cython.locals(index=Py_ssize_t, prefetched_to=Py_ssize_t)
    cpdef store(self, Database db, records, bint continues)
    cdef _collection(self, Database db, kind, bytes key, pieces)
