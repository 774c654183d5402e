cimport cython

from writer.log cimport Log


@cython.final
cdef class Syncer:
    cdef readonly bint running
    cdef readonly double started
    cdef Log _log
    cdef object _stats, _wake, _thread, _error
    cdef bint _ended, _counted_as_delayed

    cpdef sync_now(self)
    cpdef wait(self)
    cdef _begin(self)
    cdef _count_if_delayed(self)
