cimport cython


@cython.final
cdef class Layout:
    cdef readonly object kind, name
    cdef bint has_body
    cdef list nested


cdef dict BY_KIND, BY_NAME
cdef Py_ssize_t LENGTH_BYTES
cdef object pack_length, unpack_length, pack, unpack


@cython.locals(layout=Layout, fields=list, header=bytes)
cpdef bytes encode(epoch, message)
@cython.locals(layout=Layout, fields=list, header=tuple, end=Py_ssize_t)
cpdef tuple decode(bytes data)
