cimport cython

from protocol cimport numbers
from protocol.buffer cimport Buffer


@cython.final
cdef class Reply:
    cdef readonly Buffer buffer
    cdef public bint resp3

    cpdef ok(self)
    cpdef integer(self, long long number)
    cpdef bulk(self, data)
    cpdef null(self)
    cpdef null_array(self)
    cpdef object double(self, double number)
    cpdef spelled_double(self, bytes text)
    cpdef array(self, long long count)
    cpdef map(self, long long pairs)
    cpdef set(self, long long count)
    cpdef bulks(self, items)
    cpdef value(self, value)
