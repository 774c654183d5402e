cimport cython

from coordinator.datatypes.table cimport Table
from protocol.memory.listpack cimport Listpack, item_bytes
from protocol.memory.value cimport Value

cdef Py_ssize_t PIECE_BYTES, LONG_ITEM_BYTES, MAX_LISTPACK_BYTES


cdef class ListpackOrTable(Listpack):
    cdef readonly Table table

    cpdef bint is_block(self) except -1
    @cython.locals(own_bytes=Py_ssize_t)
    cpdef Py_ssize_t memory_bytes(self) except -1
    cpdef Value copy(self)
    cpdef bint free_some(self) except -1
    cdef adopt(self, table)
    cdef bint has_room(self, Py_ssize_t added_bytes) noexcept


@cython.locals(listpack=Listpack)
cpdef Listpack read_piece(bytes piece)
@cython.locals(at=Py_ssize_t)
cpdef bint all_fit(Listpack listpack, long long max_bytes) except -1
@cython.locals(
    found=list, start=Py_ssize_t, at=Py_ssize_t, size_bytes=Py_ssize_t, first=bytes, last=bytes
)
cpdef list pieces_of(list items, Py_ssize_t width)
@cython.locals(listpack=Listpack, at=Py_ssize_t)
cdef bytes _pack(list items, Py_ssize_t size_bytes)
