cimport cython
from libc cimport math

from coordinator.base.arguments cimport is_option, to_float, to_int
from coordinator.datatypes.sorted_set cimport Cursor, SortedSet, sort_entries
from coordinator.session.call cimport Call
from protocol.memory cimport integers

cdef double _ABSENT


@cython.final
cdef class _Source:
    cdef readonly Py_ssize_t length
    cdef double weight, score
    cdef bytes member
    cdef object _value, _members
    cdef SortedSet _zset
    cdef Cursor _entries

    cdef double score_of(self, bytes member) except? -1
    cdef bint advance(self) except -1


@cython.final
cdef class _Request:
    cdef list sources
    cdef int aggregate
    cdef bint counts, is_weighted, with_scores, is_exact
    cdef double _exact_below

    cdef double weigh(self, _Source source, double score) noexcept
    cdef double combine(self, double first, double second) noexcept
    cdef list smallest_first(self)


cdef list _sources(Call call, tuple words)
@cython.locals(source=_Source)
cdef _Request _parse(Call call, tuple words, bint weighs, bint stores)
@cython.locals(source=_Source)
cdef bint _all_have(list sources, bytes member) except -1
@cython.locals(source=_Source)
cdef bint _any_has(list sources, bytes member) except -1
cdef double _not_nan(double score) noexcept
cdef _reply(Call call, operation, _Request request)
cdef _store(Call call, bytes target, operation, _Request request)
