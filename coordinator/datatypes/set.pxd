cimport cython

from coordinator.datatypes.packing cimport ListpackOrTable, all_fit, pieces_of, read_piece
from coordinator.datatypes.table cimport Table, random_index
from protocol.buffer cimport Buffer
from protocol.memory cimport integers
from protocol.memory.limits cimport EncodingLimits
from protocol.memory.listpack cimport Listpack, integer_bytes

ctypedef Py_ssize_t ssize

cdef ssize INTSET_HEADER_BYTES


cdef class Set(ListpackOrTable):
    cpdef int clear(self) except -1
    cpdef ssize length(self) except -1
    cpdef bytes encoding(self)
    cpdef bint contains(self, bytes member) except -1
    cpdef bint add(self, bytes member, EncodingLimits limits) except -1
    @cython.locals(at=ssize, index=ssize)
    cpdef bint remove(self, bytes member) except -1
    @cython.locals(index=ssize)
    cpdef list members(self)
    @cython.locals(index=ssize)
    cpdef bytes random_key(self)
    cpdef tuple scan(self, cursor, ssize count)
    @cython.locals(index=ssize)
    cpdef reply_all(self, Buffer buffer)
    @cython.locals(members=list, listpack=Listpack)
    cpdef add_piece(self, piece, EncodingLimits limits)
    @cython.locals(at=ssize)
    cdef bint _take(self, Listpack listpack, EncodingLimits limits) except -1
    @cython.locals(listpack=Listpack, length=ssize, size_bytes=ssize, index=ssize, at=ssize)
    cdef Listpack _as_listpack(self)
    @cython.locals(length=ssize, listpack=Listpack)
    cdef bint _add_packed(self, bytes member, EncodingLimits limits) except -1
    @cython.locals(table=Table)
    cdef _become_table(self)
    @cython.locals(first=int)
    cdef bint _is_intset(self) noexcept
    @cython.locals(width=ssize)
    cdef long long _integer_at(self, ssize index) noexcept
    @cython.locals(low=ssize, high=ssize, middle=ssize, found=cython.longlong)
    cdef ssize _search(self, long long number) except? -1
    @cython.locals(magnitude=cython.longlong, width=ssize, at=ssize, index=ssize)
    cdef bint _add_integer(self, long long number) except -1
    @cython.locals(length=ssize, index=ssize, at=ssize)
    cdef _widen(self, ssize width)


@cython.locals(at=ssize)
cdef bint _all_integers(Listpack listpack) noexcept
