cimport cython

from protocol.spool cimport encode_record


@cython.final
cdef class SpoolFile:
    cdef readonly object header
    cdef readonly long long last_number
    cdef object _disk, _path, _fd, _inode
    cdef bytes _salt
    cdef Py_ssize_t _offset, _half_end
    cdef long long _other_half_number

    @cython.locals(record=bytes)
    cpdef bint append(self, frame) except -1
