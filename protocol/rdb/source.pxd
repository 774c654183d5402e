cimport cython

from protocol.memory.integers cimport to_text
from protocol.rdb.compression cimport decompress

ctypedef unsigned long long uint64

cdef Py_ssize_t SLICED_BYTES
cdef uint64 BEST_RATIO


@cython.final
cdef class Source:
    cdef public Py_ssize_t wrong_stream_lengths
    cdef public object on_slice
    cdef object _read, _crc
    cdef bint _keep_crc
    cdef bytes _window
    cdef const unsigned char *_bytes
    cdef Py_ssize_t _size_bytes, _window_offset, _at, _end, _expanded_bytes

    cpdef Py_ssize_t offset(self) noexcept
    cpdef Py_ssize_t decoded_bytes(self) noexcept
    cpdef Py_ssize_t remaining(self) noexcept
    cpdef int byte(self) except -1
    @cython.locals(start=Py_ssize_t)
    cpdef bytes take(self, Py_ssize_t size)
    @cython.locals(number=cython.longlong, index=Py_ssize_t)
    cpdef Py_ssize_t integer(self, Py_ssize_t size) except? -1
    cpdef uint64 number(self)
    cpdef Py_ssize_t count(self) except -1
    cpdef bytes string(self)
    cpdef bytes item(self, int position)
    @cython.locals(
        first=int, size=Py_ssize_t, packed_size=Py_ssize_t, stated_size=uint64, most=uint64
    )
    cdef bytes _string(self, on_slice, int position)
    @cython.locals(number=uint64, _=int)
    cdef uint64 _number_from(self, int first)
    @cython.locals(remaining=uint64)
    cdef Py_ssize_t _bounded(self, uint64 length) except -1
    cdef _refill(self, Py_ssize_t size)
