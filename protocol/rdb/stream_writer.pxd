cimport cython

from protocol.memory.listpack cimport Listpack
from protocol.rdb.listpacks cimport is_portable
from protocol.rdb.sink cimport Sink
from protocol.streams.ids cimport pack_id, read_id, sequence_of, time_of, uint128, unpack_id
from protocol.streams.index cimport IdList
from protocol.streams.node cimport NodeCursor, live_count
from protocol.streams.pending cimport delivered_ms_at, deliveries_at, owner_at

cdef Py_ssize_t ID_BYTES, ROW_BYTES, _HELD_PIECES


@cython.final
cdef class StreamWriter:
    cdef Sink _sink
    cdef bint _with_counters, _portable
    cdef Listpack _scratch
    cdef Py_ssize_t _node_count, _group_count, _length, _rows_left
    cdef uint128 _first_id
    cdef list _consumers

    @cython.locals(held=list)
    cpdef int write(self, stream) except -1
    @cython.locals(node=Listpack, cursor=NodeCursor)
    cdef int _count(self, tuple piece) except -1
    cdef int _write_id(self, uint128 stream_id) except -1
    cdef int _write_state(self, bytes last_id, bytes max_deleted_id, entries_added) except -1
    cdef int _write_group(self, tuple piece) except -1
    @cython.locals(sink=Sink, rows=Listpack, row=Py_ssize_t, at=Py_ssize_t, owned=IdList)
    cdef int _write_pending(self, bytes data) except -1
    @cython.locals(sink=Sink, owned=IdList, index=Py_ssize_t)
    cdef int _write_consumers(self) except -1
