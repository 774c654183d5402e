cimport cython

from coordinator.datatypes.table cimport Table

cdef Py_ssize_t FIRST_PRUNING_BYTES


@cython.final
cdef class TrackingTable:
    cdef readonly Table keys
    cdef readonly Py_ssize_t item_count
    cdef object _client_ids, _lazy_free

    @cython.locals(readers=bytes, name=bytes, grown=bytes)
    cpdef add(self, bytes key, client_id)
    @cython.locals(readers=bytes)
    cpdef list pop(self, bytes key)
    cdef list _tracking(self, bytes readers)
