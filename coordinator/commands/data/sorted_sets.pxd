from libc cimport math

from coordinator.base.arguments cimport is_option, to_float
from coordinator.datatypes.sorted_set cimport Cursor, SortedSet, sorted_set_of
from coordinator.session.call cimport Call
from protocol.numbers cimport format_float

cdef int NX, XX, GT, LT, CH, INCR
cdef tuple _OPTION_NAMES
cdef SortedSet _EMPTY


cpdef SortedSet get_or_empty(Call call, bytes key)
cpdef reply_entries(Call call, Cursor entries, bint with_scores, bint paired)
cpdef bint add(Call call, bytes key, tuple words, bint increments) except -1
cdef bint _add_one(Call call, bytes key, bytes member, double score, int options) except -1
cdef bint _add_many(Call call, bytes key, tuple words, int options) except -1
cdef _log_scores(Call call, bytes key, tuple members)
cdef int _option(bytes word) except -1
cdef bint _has_hexadecimal(tuple words, Py_ssize_t first) except -1
cdef _check(int options, Py_ssize_t word_count)
cdef bint _allows(int options, double old_score, double score) noexcept
cpdef _reply_score(Call call, SortedSet zset, bytes member)
cdef _reply_rank(Call call, bytes key, bytes member, tuple options, bint reverse)
