cimport cython

from coordinator.base.arguments cimport is_option, to_int
from coordinator.base.patterns cimport Pattern
from coordinator.session.call cimport Call
from protocol.memory cimport integers


@cython.final
cdef class ScanOptions:
    cdef public long long step_size
    cdef public Pattern pattern
    cdef public bytes type_name
    cdef public bint with_values

    cpdef bint matches(self, bytes name) except -1


cpdef parse_cursor(bytes text)
@cython.locals(options=ScanOptions, at=Py_ssize_t)
cpdef ScanOptions parse_options(words, bint with_type=*, bint of_hash=*)
cpdef reply_step(Call call, long long cursor, items)
cpdef scan_elements(Call call, collection, cursor, words, Py_ssize_t width)
@cython.locals(items=list, every=list, at=Py_ssize_t)
cpdef tuple step(collection, cursor, ScanOptions options, Py_ssize_t width)
