cimport cython

from coordinator.base.arguments cimport is_option, to_int
from coordinator.commands.data.streams.access cimport find_stream, group_of, idle_since
from coordinator.commands.data.streams.replies cimport reply_range
from coordinator.datatypes.stream cimport Stream
from coordinator.datatypes.stream_cursor cimport StreamCursor
from coordinator.datatypes.stream_group cimport Consumer, Group
from coordinator.session.call cimport Call
from coordinator.session.reply cimport Reply
from protocol.streams.ids cimport reply_id, uint128
from protocol.streams.index cimport IdTable

cdef uint128 MAX_ID


cdef Stream _existing_stream(Call call, bytes key)
cdef int _number(Reply reply, bytes name, long long number) except -1
cdef int _id(Reply reply, bytes name, uint128 stream_id) except -1
cdef int _begin_named(Reply reply, Py_ssize_t pairs, bytes name) except -1
@cython.locals(cursor=StreamCursor)
cdef int _entry(Reply reply, bytes name, Stream stream, bint is_last) except -1
cdef int _group(Reply reply, Stream stream, Group group) except -1
cdef int _consumer(Call call, Consumer consumer) except -1
cdef int _progress(Reply reply, Stream stream, Group group) except -1
cdef int _number_or_null(Reply reply, bytes name, number) except -1
@cython.locals(consumer=Consumer)
cdef int _full_group(Reply reply, Stream stream, Group group, Py_ssize_t count) except -1
@cython.locals(_=Py_ssize_t)
cdef int _pending(Reply reply, Group group, IdTable table, Py_ssize_t count) except -1
