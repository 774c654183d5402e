cimport cython


@cython.final
cdef class Timers:
    cdef list _heap
    cdef dict _actions
    cdef object _ids

    cpdef seconds_to_next(self)
    cpdef run_due(self)
