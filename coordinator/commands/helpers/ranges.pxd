from coordinator.base.arguments cimport index_range, to_int
from coordinator.datatypes.sorted_set cimport Cursor, SortedSet
from protocol.numbers cimport read_lenient_float

cdef double _ANY_SCORE


cdef class Range:
    cdef Py_ssize_t start, stop

    cdef resolve(self, SortedSet zset, bint reverse, long long skip)


cdef class RankRange(Range):
    cdef long long _first, _last

    cdef resolve(self, SortedSet zset, bint reverse, long long skip)


cdef class ScoreRange(Range):
    cdef double _low, _high
    cdef bint _excludes_low, _excludes_high

    cdef resolve(self, SortedSet zset, bint reverse, long long skip)


cdef class MemberRange(Range):
    cdef bytes _low, _high

    cdef resolve(self, SortedSet zset, bint reverse, long long skip)
    cdef _walk(self, SortedSet zset, bint reverse, long long skip)
    cdef bint _is_beyond(self, Cursor cursor, bint above) except -1


cdef bytes _parse_name(bytes text, bytes after_mark)
cdef double _parse_score(bytes text) except? -1
