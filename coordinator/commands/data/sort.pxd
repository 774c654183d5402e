cimport cython

from coordinator.base.arguments cimport to_int
from coordinator.datatypes.sorted_set cimport sort_entries
from coordinator.session.call cimport Call
from protocol.numbers cimport read_float

cdef double _SMALLEST_NORMAL


@cython.final
cdef class _Options:
    cdef bint descending, alpha, unsorted
    cdef bytes by, destination
    cdef list gets
    cdef object window


@cython.final
cdef class _Lookup:
    cdef bint _is_item, _has_star
    cdef bytes _prefix, _suffix, _field

    cdef bytes find(self, Call call, bytes item)


cdef _results(Call call, bytes key, _Options options)
cdef _window_of(source, _Options options)
cdef _sorted(Call call, items, _Options options)
cdef double _weight(bytes text) except? -1
