cimport cython

from protocol.memory.listpack cimport Listpack
from protocol.rdb.listpacks cimport load_listpack
from protocol.rdb.source cimport Source
from protocol.streams.ids cimport make_id, pack_id, uint64, uint128, unpack_id
from protocol.streams.index cimport IdTable
from protocol.streams.node cimport NodeCursor, check_node, live_count
from protocol.streams.pending cimport owner_at, write_delivery, write_owner

cdef Py_ssize_t ID_BYTES, NO_OWNER
cdef uint64 INT64_MAX


@cython.final
cdef class _StreamReader:
    cdef Source _source
    cdef int _encoding
    cdef Listpack _node
    cdef NodeCursor _cursor
    cdef uint64 _length
    cdef uint128 _first_id, _top_id, _last_id

    @cython.locals(node=Listpack, cursor=NodeCursor, base_id=uint128)
    cpdef tuple read_node(self)
    @cython.locals(
        source=Source,
        length=uint64,
        is_miscounted=bint,
        max_deleted_id=uint128,
        entries_added=uint64,
    )
    cpdef tuple read_state(self)
    @cython.locals(
        source=Source,
        last_id=uint128,
        entries_read=cython.longlong,
        stated=uint64,
        unowned=Py_ssize_t,
        owner=Py_ssize_t,
    )
    cpdef tuple read_group(self, bytes name, IdTable pending)
    @cython.locals(time_ms=uint64)
    cdef uint128 _read_id(self) except? 0
    cdef long long _estimate_entries_read(self, uint128 read_id) noexcept
    @cython.locals(delivered_ms=cython.longlong, deliveries=uint64)
    cdef int _read_pending(self, IdTable pending) except -1
    @cython.locals(count=Py_ssize_t, found=bint, _=Py_ssize_t)
    cdef Py_ssize_t _read_owned(self, IdTable pending, Py_ssize_t owner) except -1
