cimport cython

from protocol.memory cimport integers
from protocol.memory.block cimport Block
from protocol.memory.listpack cimport Listpack, offset
from protocol.memory.scores cimport score_at, write_score
from protocol.rdb.listpacks cimport has_repeats

cdef Py_ssize_t LONG_ITEM_BYTES, PIECE_BYTES, _OVERHEAD_BYTES
cdef int HASH, LIST, SET, SORTED_SET


@cython.final
cdef class PieceBuilder:
    cdef list _pieces
    cdef int _kind, _stride
    cdef Listpack _open
    cdef Block _slots
    cdef Py_ssize_t _at, _count
    cdef bytes _last_member
    cdef double _last_score
    cdef bint _ascends

    cpdef void begin(self, int kind) noexcept
    cpdef list take(self)
    @cython.locals(count=Py_ssize_t)
    cpdef int add_listpack(self, Listpack listpack) except -1
    cpdef int add_item(self, bytes item) except -1
    cpdef int add_pair(self, bytes field, bytes value) except -1
    cpdef int add_field(self, bytes field, bytes value, deadline_ms) except -1
    cpdef add_scored(self, bytes member, double score)
    cdef int _add_alone(self, tuple element) except -1
    @cython.locals(needed=Py_ssize_t)
    cdef int _make_room(self, Py_ssize_t size) except -1
    @cython.locals(listpack=Listpack, size=Py_ssize_t)
    cdef _close(self)
    @cython.locals(listpack=Listpack, elements=list, at=offset, score_offset=offset)
    cdef int _sort(self) except -1
    cdef int _refuse_repeats(self, Listpack listpack, Py_ssize_t count) except -1


cpdef bint precedes(double score, bytes member, double later_score, bytes later_member) except -1
cdef bint _is_long(bytes item) except -1
