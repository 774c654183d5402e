cimport cython

from writer.appender cimport Appender


@cython.final
cdef class Writer:
    cdef object _disk, _folder, _send, _wake, _stats, _installer, _policy
    cdef Appender _appender

    cpdef step(self)
