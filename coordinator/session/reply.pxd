cimport cython

from protocol cimport numbers
from protocol.buffer cimport Buffer


@cython.final
cdef class Reply:
    cdef readonly Buffer buffer
    cdef public bint resp3

    cpdef ok(self)
    cpdef status(self, bytes text)
    cpdef integer(self, long long number)
    cpdef bulk(self, data)
    cpdef null(self)
    cpdef null_array(self)
    cdef int _null(self, unsigned char resp2_prefix) except -1
    cdef int _line_or_bulk(self, unsigned char resp3_prefix, bytes text) except -1
    cpdef object double(self, double number)
    cpdef spelled_double(self, bytes text)
    cpdef array(self, long long count)
    cpdef map(self, long long pairs)
    cpdef set(self, long long count)
    cpdef push(self, long long count)
    cpdef bulks(self, items)
    cpdef value(self, value)


@cython.locals(byte=cython.uchar)
cdef bytes _one_line(bytes text)
