cimport cython

from coordinator.base.arguments cimport is_option, to_int_between
from coordinator.commands.data.streams.access cimport GroupAccess, find_stream
from coordinator.commands.data.streams.ids cimport to_ids
from coordinator.datatypes.stream cimport Stream
from coordinator.datatypes.stream_cursor cimport StreamCursor
from coordinator.session.call cimport Call
from protocol.streams.ids cimport format_id
from protocol.streams.index cimport IdList


@cython.locals(cursor=StreamCursor, leading=Py_ssize_t, more=bint, index=Py_ssize_t)
cpdef int trim_entries(Call call, bytes key, Stream stream, IdList ids, bytes policy) except -1
@cython.locals(at=Py_ssize_t, count=cython.longlong)
cdef tuple _parse(tuple words)
@cython.locals(pending=IdList, index=Py_ssize_t)
cdef tuple _pending_among(GroupAccess access, IdList ids)
@cython.locals(index=Py_ssize_t)
cdef list _delete(Call call, bytes key, Stream stream, IdList ids, bytes policy)
cdef int _drop_references(Call call, bytes key, Stream stream, IdList ids) except -1
