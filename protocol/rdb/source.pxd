cimport cython

ctypedef unsigned long long uint64


@cython.final
cdef class Source:
    cdef public Py_ssize_t wrong_stream_lengths
    cdef object _read, _crc
    cdef bint _keep_crc
    cdef bytes _window
    cdef const unsigned char *_bytes
    cdef Py_ssize_t _size_bytes, _window_offset, _at, _end

    cpdef Py_ssize_t offset(self) noexcept
    cpdef Py_ssize_t remaining(self) noexcept
    cpdef int byte(self) except -1
    @cython.locals(start=Py_ssize_t)
    cpdef bytes take(self, Py_ssize_t size)
    cpdef uint64 number(self)
    cpdef Py_ssize_t count(self) except -1
    @cython.locals(first=int)
    cpdef bytes string(self)
    @cython.locals(packed_size=Py_ssize_t)
    cdef bytes _compressed_string(self)
    cdef uint64 _number_from(self, int first)
    @cython.locals(remaining=uint64)
    cdef Py_ssize_t _bounded(self, uint64 length) except -1
    cdef _refill(self, Py_ssize_t size)
