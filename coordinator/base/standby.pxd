cimport cython


@cython.final
cdef class Standby:
    cdef readonly bint is_turning
    cdef object _turn, _wake, _lock, _thread
    cdef long long _calls
    cdef bint _has_turned, _is_checking

    cpdef begin_call(self)
    cpdef bint end_call(self) except -1
