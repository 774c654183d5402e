cimport cython

from protocol.streams.ids cimport make_id, uint64, uint128
from protocol.streams.index cimport IdList

cdef uint128 MAX_ID
cdef uint64 MAX_PART
cdef Py_ssize_t _SAFE_DIGITS


cpdef bint is_sign(bytes text, unsigned char sign) except -1
cpdef bint is_id(bytes text) except -1
@cython.locals(dash=Py_ssize_t)
cpdef uint128 to_id(bytes text, uint64 missing_sequence) except? 1
@cython.locals(ids=IdList)
cpdef IdList to_ids(tuple texts)
cpdef uint128 to_id_or_extreme(bytes text, uint64 missing_sequence) except? 1
@cython.locals(excluded=uint128)
cpdef uint128 to_start(bytes text) except? 1
@cython.locals(excluded=uint128)
cpdef uint128 to_end(bytes text) except? 1
@cython.locals(view="const unsigned char*", size=Py_ssize_t, dash=Py_ssize_t, at=Py_ssize_t)
cdef Py_ssize_t _end_of_time(bytes text) except -1
@cython.locals(view="const unsigned char*", number=uint64, at=Py_ssize_t)
cdef uint64 _number(bytes text, Py_ssize_t start, Py_ssize_t stop) noexcept
