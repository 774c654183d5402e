cimport cython

from protocol.memory.block cimport Block
from protocol.memory.value cimport Value
from protocol.streams.ids cimport read_id, uint128, write_id

cdef Py_ssize_t ID_BYTES, _LIST_BYTES, _POINTER_BYTES, _FREED_AT_ONCE


cdef class BlockIndex(Block):
    cdef readonly Py_ssize_t block_count
    cdef list _blocks
    cdef Py_ssize_t _head

    cpdef Py_ssize_t length(self) except -1
    @cython.locals(size=Py_ssize_t, index=Py_ssize_t)
    cpdef Py_ssize_t memory_bytes(self) except -1
    cpdef Value copy(self)
    cpdef bint free_some(self) except -1
    cpdef Block block(self, Py_ssize_t index)
    cpdef uint128 base_id(self, Py_ssize_t index) noexcept
    @cython.locals(head=Py_ssize_t)
    cpdef Py_ssize_t index_for(self, uint128 stream_id) noexcept
    @cython.locals(place=Py_ssize_t)
    cpdef int insert_block(self, Py_ssize_t index, uint128 base_id, Block block) except -1
    @cython.locals(place=Py_ssize_t)
    cpdef int remove_blocks(self, Py_ssize_t index, Py_ssize_t count) except -1
    cdef int _give_up(self, Py_ssize_t place, Py_ssize_t count) except -1


cdef class IdTable(BlockIndex):
    cdef readonly Py_ssize_t row_count, at
    cdef readonly Block page
    cdef Py_ssize_t _index, _row_bytes, _page_bytes

    cpdef Py_ssize_t length(self) except -1
    cpdef uint128 id(self) noexcept
    @cython.locals(page=Block)
    cpdef uint128 last_id(self) except? 0
    @cython.locals(row_bytes=Py_ssize_t, row=Py_ssize_t, found=bint)
    cpdef bint find(self, uint128 row_id) except -1
    cpdef bint seek(self, uint128 row_id) except -1
    cpdef bint step(self) except -1
    @cython.locals(page=Block)
    cpdef bint insert(self, uint128 row_id) except -1
    cpdef int remove(self) except -1
    cdef bint _settle(self) except -1
    @cython.locals(kept=Py_ssize_t, moved=Py_ssize_t, upper=Block)
    cdef int _split(self) except -1


cdef class IdList(Block):
    cdef public Py_ssize_t count

    cpdef Py_ssize_t length(self) except -1
    cpdef int append(self, uint128 stream_id) except -1
    cpdef void put(self, Py_ssize_t index, uint128 stream_id) noexcept
    cpdef uint128 get(self, Py_ssize_t index) noexcept


@cython.locals(middle=Py_ssize_t)
cdef Py_ssize_t _first_above(
    Block block, Py_ssize_t row_bytes, Py_ssize_t low, Py_ssize_t high, uint128 stream_id
) noexcept
