cimport cython

from coordinator.datatypes.stream cimport Stream
from coordinator.datatypes.stream_cursor cimport StreamCursor
from coordinator.session.reply cimport Reply
from protocol.streams.ids cimport reply_id, uint128
from protocol.streams.index cimport IdList


@cython.locals(cursor=StreamCursor, count=Py_ssize_t, index=Py_ssize_t)
cpdef int reply_range(
    Reply reply, Stream stream, uint128 low, uint128 high, Py_ssize_t limit, bint reverse
) except -1
@cython.locals(index=Py_ssize_t)
cpdef int reply_entries(Reply reply, StreamCursor cursor, IdList ids) except -1
@cython.locals(index=Py_ssize_t)
cpdef int reply_ids(Reply reply, IdList ids) except -1
@cython.locals(index=Py_ssize_t)
cpdef int reply_claimed(Reply reply, StreamCursor cursor, IdList ids, list pasts) except -1
