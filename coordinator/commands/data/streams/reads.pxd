cimport cython

from coordinator.base.arguments cimport is_option, to_int
from coordinator.commands.data.streams.access cimport GroupAccess, find_group, find_stream
from coordinator.commands.data.streams.claims cimport claim_longest_idle
from coordinator.commands.data.streams.ids cimport is_sign, to_id
from coordinator.commands.data.streams.replies cimport reply_claimed, reply_entries, reply_range
from coordinator.datatypes.stream cimport Stream
from coordinator.datatypes.stream_cursor cimport StreamCursor
from coordinator.datatypes.stream_group cimport Consumer, Group, one_more
from coordinator.session.call cimport Call
from coordinator.session.reply cimport Reply
from protocol.streams.ids cimport uint128
from protocol.streams.index cimport IdList

ctypedef long long int64

cdef uint128 MAX_ID
cdef int64 INT64_MAX


@cython.final
cdef class _Request:
    cdef int64 timeout_ms, min_idle_ms, count
    cdef bytes group_name, consumer_name
    cdef bint has_group, no_ack
    cdef tuple keys, ids
    cdef IdList positions

    @cython.locals(index=Py_ssize_t, count=Py_ssize_t)
    cdef int read(self, tuple words, bint as_group) except -1
    cdef int64 limit(self) noexcept
    cdef int wait(self, Call call) except -1
    @cython.locals(option=bytes, left=Py_ssize_t, is_group=bint, is_claim=bint)
    cdef int _read_option(self, tuple words, Py_ssize_t index, bint as_group) except -1


@cython.locals(index=Py_ssize_t, stream=Stream)
cdef _read(Call call, _Request request)
@cython.locals(index=Py_ssize_t, stream=Stream)
cdef bint _serve(Call call, _Request request, bytes key) except -1
@cython.locals(sources=list, index=Py_ssize_t, access=GroupAccess, position=uint128)
cdef int _read_as_consumer(Call call, _Request request) except -1
@cython.locals(stream=Stream, group=Group)
cdef bint _serve_consumer(Call call, _Request request, bytes key) except -1
cdef uint128 _to_position(bytes text, Stream stream) except? 1
cdef uint128 _to_group_position(bytes text) except? 1
@cython.locals(has_new=bint, ids=IdList, new=IdList, index=Py_ssize_t)
cdef tuple _deliver(GroupAccess access, _Request request)
@cython.locals(
    stream=Stream,
    group=Group,
    now_ms=int64,
    cursor=StreamCursor,
    ids=IdList,
    consumer=Consumer,
    index=Py_ssize_t,
)
cdef tuple _deliver_new(GroupAccess access, _Request request, int64 limit)
@cython.locals(
    group=Group,
    cursor=StreamCursor,
    ids=IdList,
    live=IdList,
    consumer=Consumer,
    more=bint,
    index=Py_ssize_t,
)
cdef tuple _deliver_again(GroupAccess access, _Request request, uint128 after)
cdef int _begin_streams(Reply reply, Py_ssize_t count) except -1
cdef int _begin_stream(Reply reply, bytes key) except -1
cdef int _reply_after(Reply reply, _Request request, Py_ssize_t index, Stream stream) except -1
cdef int _reply_delivered(Reply reply, list found) except -1
