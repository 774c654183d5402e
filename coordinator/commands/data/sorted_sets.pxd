cimport cython

from coordinator.session.call cimport Call
from coordinator.datatypes.sorted_set cimport SortedSet

cdef int NX, XX, GT, LT, CH, INCR


cpdef SortedSet get_or_empty(Call call, bytes key)
@cython.locals(options=int, first=Py_ssize_t, index=Py_ssize_t, changes=Py_ssize_t)
cpdef bint add(Call call, bytes key, tuple words, bint increments) except -1
cdef _announce(Call call, bytes key, SortedSet zset, bint is_new, bytes event)
cdef bint _is_option(bytes word) except -1
cdef bint _is_hexadecimal(bytes number) except -1
