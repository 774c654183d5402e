cimport cython

from protocol.buffer cimport Buffer


@cython.final
cdef class Sink:
    cdef Buffer _buffer
    cdef bint _compressing

    cpdef void byte(self, int byte)
    cpdef void raw(self, bytes data)
    @cython.locals(shift=int)
    cpdef void time(self, long long unix_ms)
    @cython.locals(wide=bint, index=int)
    cpdef void number(self, unsigned long long number)
    @cython.locals(size=Py_ssize_t)
    cpdef void string(self, bytes data)
