cimport cython

from coordinator.base.arguments cimport is_option


@cython.final
cdef class FieldWords:
    cdef tuple _words, _fields
    cdef Py_ssize_t _width, _at
    cdef str _name

    cpdef bytes next_option(self)
    cpdef bytes take_time(self)
    cpdef tuple fields(self)
    cdef _take_fields(self)


cpdef tuple only_fields(tuple words)
