cimport cython

from protocol.memory.integers cimport to_text
from protocol.memory.listpack cimport Listpack
from protocol.streams.ids cimport format_id, pack_id, read_id, uint128, unpack_id
from protocol.streams.node cimport NodeCursor
from protocol.streams.pending cimport delivered_ms_at, deliveries_at, owner_at


@cython.final
cdef class _Entries:
    cdef object _pieces
    cdef tuple _next_piece
    cdef NodeCursor _cursor
    cdef bint _has_entry

    cpdef bint contains(self, uint128 entry_id) except -1
    @cython.locals(rows=Listpack, deleted=list, at=Py_ssize_t)
    cpdef bytes rows_of_deleted(self, bytes data)


cdef NodeCursor _cursor_on(bytes base_id, bytes node)
@cython.locals(cursor=NodeCursor, commands=list)
cdef list _entry_commands(bytes key, bytes base_id, bytes node)
@cython.locals(rows=Listpack, commands=list, at=Py_ssize_t)
cdef list _claim_commands(bytes key, tuple group, bytes data, _Entries entries)
cpdef list claim_command(
    bytes key, bytes group, bytes consumer, list ids, long long delivered_ms, long long deliveries
)
