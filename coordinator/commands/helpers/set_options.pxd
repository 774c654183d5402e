cimport cython

from coordinator.base.arguments cimport is_option


@cython.final
cdef class SetOptions:
    cdef readonly bytes condition, operand, expiry, time
    cdef readonly bint get


@cython.locals(chosen=SetOptions, at=Py_ssize_t, has_argument=bint)
cpdef SetOptions parse_options(tuple options, tuple known)
cdef bytes _option_name(bytes word, tuple known)
cdef bytes _only(bytes earlier, bytes name)
