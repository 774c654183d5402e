cimport cython

from coordinator.datatypes.stream_cursor cimport StreamCursor
from coordinator.datatypes.stream_group cimport Group, one_more
from protocol.memory.limits cimport EncodingLimits
from protocol.memory.listpack cimport Listpack
from protocol.memory.value cimport Value
from protocol.streams.ids cimport pack_id, uint128, unpack_id
from protocol.streams.index cimport BlockIndex, IdList
from protocol.streams.node cimport append_entry, entry_count, live_count, new_node

ctypedef long long int64

cdef uint128 MAX_ID
cdef int64 UNKNOWN_COUNT, _MAX_NODE_BYTES


cdef class Stream(Value):
    cdef readonly uint128 first_id, top_id
    cdef public uint128 last_id, max_deleted_id
    cdef readonly BlockIndex nodes
    cdef readonly dict groups
    cdef readonly int64 count
    cdef public int64 entries_added

    cpdef bytes encoding(self)
    cpdef Py_ssize_t length(self) except -1
    @cython.locals(size=Py_ssize_t, group=Group)
    cpdef Py_ssize_t memory_bytes(self) except -1
    cpdef Value copy(self)
    cpdef bint free_some(self) except -1
    @cython.locals(node=Listpack, group=Group)
    cpdef int add_piece(self, tuple piece, EncodingLimits limits) except -1
    @cython.locals(cursor=StreamCursor)
    cpdef StreamCursor cursor(self)
    @cython.locals(nodes=BlockIndex, last=Py_ssize_t, node=Listpack)
    cpdef int add(self, uint128 entry_id, tuple pairs, EncodingLimits limits) except -1
    @cython.locals(cursor=StreamCursor)
    cpdef bint delete(self, uint128 entry_id) except -1
    @cython.locals(before=int64, spent_nodes=Py_ssize_t, left=int64)
    cpdef Py_ssize_t trim(
        self, int64 max_length, uint128 min_id, bint whole_nodes, int64 limit
    ) except -1
    @cython.locals(group=Group)
    cpdef bint is_referenced(self, uint128 entry_id) except -1
    @cython.locals(ids=IdList, cursor=StreamCursor, index=Py_ssize_t, live=int64, is_spent=bint)
    cpdef IdList trimmable(self, int64 max_length, uint128 min_id, int64 limit, bint only_acked)
    cpdef int advance(self, Group group, uint128 entry_id) except -1
    @cython.locals(entries_read=int64)
    cpdef lag(self, Group group)
    @cython.locals(group=Group)
    cdef bint _is_unread(self, uint128 entry_id) except -1
    cdef Group _newest_group(self)
    @cython.locals(cursor=StreamCursor)
    cdef int _find_first(self) except -1
    @cython.locals(cursor=StreamCursor)
    cdef int _find_top(self) except -1
    @cython.locals(cursor=StreamCursor)
    cdef bint _is_below(self, Py_ssize_t index, uint128 min_id, bint with_deleted) except -1
    @cython.locals(cursor=StreamCursor, before=int64)
    cdef int _trim_first_node(self, int64 max_length, uint128 min_id) except -1
    cdef bint _can_count_on(self, Group group, uint128 start) noexcept
    @cython.locals(deleted_id=uint128)
    cdef bint _has_holes_from(self, uint128 start) noexcept
    cdef int64 _added_up_to(self, uint128 stream_id) noexcept


@cython.locals(size=Py_ssize_t, item=bytes)
cpdef Py_ssize_t pairs_bytes(tuple pairs) except -1
@cython.locals(max_bytes=int64)
cdef bint _has_room(Listpack node, tuple pairs, EncodingLimits limits) except -1
