cimport cython

from coordinator.base.arguments cimport is_option, to_int
from coordinator.commands.data.sorted_sets cimport get_or_empty, reply_entries
from coordinator.commands.helpers.ranges cimport MemberRange, Range, RankRange, ScoreRange
from coordinator.datatypes.sorted_set cimport SortedSet
from coordinator.session.call cimport Call
from protocol.memory cimport integers


@cython.final
cdef class _Query:
    cdef Range span
    cdef bint reverse, with_scores
    cdef long long offset, limit

    cdef Range resolve(self, SortedSet zset)


cdef _Query _parse(tuple words, kind, bint reverse, bint stores)
cdef _reply_range(Call call, bytes key, _Query query)
cdef _reply_count(Call call, bytes key, Range span)
cdef _remove(Call call, bytes key, Range span, bytes event)
cdef tuple _logged_ranks(Range span)
