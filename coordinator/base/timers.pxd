cimport cython


@cython.final
cdef class Timers:
    cdef readonly object clock
    cdef readonly double now
    cdef list _heap
    cdef dict _actions
    cdef object _ids

    cpdef seconds_to_next(self)
    cpdef read_clock(self)
    cpdef run_due(self)
