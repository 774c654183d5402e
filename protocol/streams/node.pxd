cimport cython

from protocol.buffer cimport Buffer
from protocol.memory.listpack cimport Listpack, integer_bytes, item_bytes, offset
from protocol.streams.ids cimport difference, offset_id, reply_id, sequence_of, time_of, uint128

ctypedef long long int64

cdef int64 _DELETED, _SAME_FIELDS


cdef class NodeCursor:
    cdef readonly Listpack node
    cdef readonly uint128 id
    cdef readonly bint is_live
    cdef readonly offset at
    cdef uint128 _base_id
    cdef int64 _flags
    cdef Py_ssize_t _shared_count, _field_count
    cdef offset _shared_at, _first, _items_at, _after

    @cython.locals(at=offset)
    cpdef void open(self, Listpack node, uint128 base_id) noexcept
    @cython.locals(node=Listpack, time_at=offset)
    cpdef void go_to(self, offset at) noexcept
    cpdef void go_to_end(self) noexcept
    cpdef bint step(self) noexcept
    @cython.locals(count_at=offset)
    cpdef bint step_back(self) noexcept
    cpdef bint next_live(self) noexcept
    cpdef bint previous_live(self) noexcept
    @cython.locals(node=Listpack, field_at=offset, at=offset, pairs=list, _=Py_ssize_t)
    cpdef list pairs(self)
    @cython.locals(node=Listpack, field_at=offset, at=offset, _=Py_ssize_t)
    cpdef int reply(self, Buffer buffer) except -1
    cpdef int flag_deleted(self) except -1
    @cython.locals(node=Listpack, at=offset)
    cpdef int count_deleted(self, Py_ssize_t count) except -1
    @cython.locals(node=Listpack)
    cdef int _cut_out_deleted(self) except -1


cpdef Py_ssize_t live_count(Listpack node) noexcept
cpdef Py_ssize_t entry_count(Listpack node) noexcept
@cython.locals(node=Listpack, index=Py_ssize_t)
cpdef Listpack new_node(tuple pairs)
@cython.locals(
    added_ms=int64,
    added_sequence=int64,
    field_count=Py_ssize_t,
    same=bint,
    item_count=Py_ssize_t,
    size=Py_ssize_t,
    index=Py_ssize_t,
    at=offset,
)
cpdef int append_entry(Listpack node, uint128 base_id, uint128 entry_id, tuple pairs) except -1
@cython.locals(at=offset, index=Py_ssize_t)
cdef bint _has_shared_fields(Listpack node, tuple pairs) except -1
@cython.locals(count=Py_ssize_t, at=offset)
cdef offset _make_room(Listpack node, Py_ssize_t size, Py_ssize_t item_count) except -1
@cython.locals(
    walk=_Walk,
    live=int64,
    deleted=int64,
    shared_count=int64,
    found_live=int64,
    found_deleted=int64,
    before=int64,
    flags=int64,
    field_count=int64,
    item_count=int64,
)
cpdef int check_node(Listpack node) except -1


@cython.final
cdef class _Walk:
    cdef Listpack _node
    cdef offset at
    cdef int64 items_left

    cdef int skip(self, int64 count) except -1
    @cython.locals(at=offset)
    cdef Py_ssize_t integer(self) except? -1
