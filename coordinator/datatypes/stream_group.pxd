cimport cython

from protocol.memory.allocator cimport Counted
from protocol.memory.block cimport Block
from protocol.streams.ids cimport pack_id, read_id, uint128
from protocol.streams.index cimport IdList, IdTable
from protocol.streams.pending cimport (
    delivered_ms_at, deliveries_at, owner_at, write_delivery, write_owner
)

ctypedef long long int64

cdef int64 INT64_MAX
cdef Py_ssize_t NO_OWNER, ROW_BYTES


cpdef int64 one_more(int64 count) noexcept


@cython.final
cdef class Consumer(Counted):
    cdef readonly bytes name
    cdef public int64 seen_ms, active_ms
    cdef readonly Py_ssize_t index
    cdef readonly IdTable pending


@cython.final
cdef class Group(Counted):
    cdef readonly bytes name
    cdef public uint128 last_id
    cdef public int64 entries_read
    cdef readonly dict consumers
    cdef readonly IdTable pending
    cdef list _owners, _free_indexes

    @cython.locals(size=Py_ssize_t, consumer=Consumer)
    cpdef Py_ssize_t memory_bytes(self) except -1
    @cython.locals(
        rows=Block, pending=IdTable, row=Py_ssize_t, entry_id=uint128, consumer=Consumer
    )
    cpdef int add_rows(self, bytes data) except -1
    cpdef Consumer add_consumer(self, bytes name, int64 seen_ms)
    @cython.locals(more=bint)
    cpdef int remove_consumer(self, Consumer consumer) except -1
    @cython.locals(index=Py_ssize_t)
    cpdef Consumer owner(self)
    cpdef int64 delivered_ms(self) noexcept
    cpdef int64 deliveries(self) noexcept
    @cython.locals(pending=IdTable, index=Py_ssize_t)
    cpdef int reserve(self, IdList ids, Consumer consumer) except -1
    @cython.locals(pending=IdTable, before=Consumer)
    cpdef int assign(self, Consumer consumer, int64 delivered_ms, int64 deliveries) except -1
    @cython.locals(consumer=Consumer)
    cpdef bint acknowledge(self, uint128 entry_id) except -1
    @cython.locals(index=Py_ssize_t)
    cdef int _release(self, IdList ids, Consumer consumer) except -1


cdef int _discard(IdTable table, uint128 entry_id) except -1
@cython.locals(rows=Block, row=Py_ssize_t)
cdef bytes _with_ranks(Block page, dict ranks)
