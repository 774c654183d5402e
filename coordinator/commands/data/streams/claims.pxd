cimport cython

from coordinator.base.arguments cimport is_option, to_int, to_int_between
from coordinator.commands.data.streams.access cimport GroupAccess, find_group, idle_since
from coordinator.commands.data.streams.ids cimport is_id, to_id, to_start
from coordinator.commands.data.streams.replies cimport reply_entries, reply_ids
from coordinator.datatypes.stream_cursor cimport StreamCursor
from coordinator.datatypes.stream_group cimport Consumer, Group, one_more
from coordinator.session.call cimport Call
from protocol.streams.ids cimport reply_id, uint128
from protocol.streams.index cimport IdList, IdTable

ctypedef long long int64

cdef int64 _DEFAULT_COUNT, _MAX_COUNT, _ATTEMPTS_PER_COUNT


@cython.final
cdef class _Claim:
    cdef Call call
    cdef GroupAccess access
    cdef StreamCursor cursor
    cdef bytes consumer_name
    cdef int64 min_idle_ms, delivered_ms, deliveries
    cdef uint128 last_id
    cdef bint force, just_ids
    cdef IdList chosen, deleted

    cdef int open(self, GroupAccess access) except -1
    @cython.locals(word=bytes)
    cdef int read_options(self, tuple words, Py_ssize_t index) except -1
    cdef int consider(self, uint128 entry_id, bint is_pending) except -1
    @cython.locals(
        access=GroupAccess,
        group=Group,
        chosen=IdList,
        consumer=Consumer,
        count=Py_ssize_t,
        index=Py_ssize_t,
    )
    cdef IdList carry_out(self)
    cdef int reply(self, IdList claimed) except -1
    @cython.locals(now_ms=int64, time_ms=int64, idle_ms=int64)
    cdef bint _read_option(self, bytes option, bytes text) except -1
    cdef bint _is_idle(self) noexcept
    @cython.locals(before=int64)
    cdef int64 _deliveries(self) noexcept


@cython.locals(call=Call, group=Group, claim=_Claim, idle=IdList, more=bint, idle_ms=int64)
cpdef tuple claim_longest_idle(
    GroupAccess access, bytes consumer_name, int64 min_idle_ms, int64 limit
)
@cython.locals(count=Py_ssize_t, index=Py_ssize_t, entry_id=uint128)
cdef int _consider_given(_Claim claim, tuple words) except -1
@cython.locals(count=int64, index=Py_ssize_t)
cdef Py_ssize_t _read_count(_Claim claim, tuple options) except -1
@cython.locals(pending=IdTable, attempts=int64, more=bint)
cdef uint128 _consider_pending(_Claim claim, uint128 low, int64 count) except? 1
