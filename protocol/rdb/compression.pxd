cimport cython

cdef Py_ssize_t _SLICE_BYTES, _LITERAL_BYTES


@cython.locals(size=Py_ssize_t)
cpdef bytes compress(bytes data)
cpdef bytes decompress(bytes packed, Py_ssize_t size)
@cython.locals(
    view="const unsigned char*", end=Py_ssize_t, size=Py_ssize_t, first=int, stop=Py_ssize_t
)
cdef tuple _measure_tokens(bytes packed, Py_ssize_t at)
