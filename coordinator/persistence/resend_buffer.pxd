cimport cython

cdef Py_ssize_t FRAME_OVERHEAD_BYTES


@cython.final
cdef class ResendBuffer:
    cdef readonly Py_ssize_t size_bytes
    cdef object _sent, _unsent
    cdef Py_ssize_t _sent_bytes

    cpdef add(self, frame)
    cpdef list take(self, Py_ssize_t window_bytes=*)
    @cython.locals(cost=Py_ssize_t)
    cpdef acknowledge(self, number)


cdef Py_ssize_t _cost(frame) except -1
