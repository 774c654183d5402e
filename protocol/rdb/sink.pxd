cimport cython

from protocol.buffer cimport Buffer
from protocol.memory.integers cimport to_text
from protocol.rdb.compression cimport compress

cdef Py_ssize_t _CHUNK_BYTES, _COMPRESSED_FROM_BYTES, _COMPRESSED_FROM_LISTPACK_BYTES


@cython.final
cdef class Sink:
    cdef object _write, _crc
    cdef Buffer _buffer
    cdef bint _compressing, _keep_crc
    cdef Py_ssize_t _unwritten_bytes

    cpdef int flush(self) except -1
    cpdef int flush_if_full(self) except -1
    cpdef int count_progress(self, Py_ssize_t size) except -1
    cpdef int byte(self, int byte) except -1
    cpdef int raw(self, bytes data) except -1
    @cython.locals(index=int)
    cpdef int integer(self, long long number, int size) except -1
    cpdef int score(self, score) except -1
    @cython.locals(wide=bint, index=int)
    cpdef int number(self, unsigned long long number) except -1
    @cython.locals(magnitude=cython.longlong, width=int)
    cpdef int integer_string(self, long long number) except -1
    @cython.locals(size=Py_ssize_t, packed=bytes)
    cpdef string(self, data)
    cpdef int listpack(self, bytes data) except -1
    cdef bytes _take(self)
    cdef int _begin_compressed(self, Py_ssize_t packed_size, Py_ssize_t size) except -1
