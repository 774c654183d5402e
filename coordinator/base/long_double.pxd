cimport cython

from coordinator.base.native_long_double cimport add_plain


@cython.locals(text=bytes)
cpdef bytes add_as_text(stored, bytes increment, str error=*)
cdef bint _is_plain(bytes text) except -1
