cimport cython


@cython.locals(at=Py_ssize_t, end=Py_ssize_t, stop=Py_ssize_t, size=Py_ssize_t, agrees=bint)
cpdef list decode_listpack(bytes data)

@cython.locals(first=int, start=Py_ssize_t, size=Py_ssize_t, item=bytes)
cdef Py_ssize_t _decode_item(bytes data, Py_ssize_t at, Py_ssize_t end, list items) except -1
