cimport cython

from coordinator.call cimport Call
from coordinator.data.sorted_set cimport SortedSet

cdef int NX, XX, GT, LT, CH, INCR


cpdef SortedSet get_or_empty(Call call, bytes key)
@cython.locals(first=Py_ssize_t, index=Py_ssize_t, changes=Py_ssize_t, has_hexadecimal=bint)
cpdef bint add(Call call, bytes key, tuple words, int options) except -1
cdef _announce(Call call, bytes key, SortedSet zset, Py_ssize_t size_before, bytes event)
cdef bint _is_option(bytes word) except -1
cdef bint _is_hexadecimal(bytes number) except -1
cdef _check(int options, Py_ssize_t word_count)
cdef bint _allows(int options, object old_score, double score) except -1
