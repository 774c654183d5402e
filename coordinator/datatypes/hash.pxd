cimport cython

from coordinator.datatypes.packing cimport ListpackOrTable, all_fit, pieces_of, read_piece
from coordinator.datatypes.sorted_set cimport SortedSet
from coordinator.datatypes.table cimport Table, random_index
from protocol.buffer cimport Buffer
from protocol.memory.limits cimport EncodingLimits
from protocol.memory.listpack cimport Listpack
from protocol.memory.value cimport Value

cdef long long NO_DEADLINE


cdef class Hash(ListpackOrTable):
    cdef public SortedSet deadlines

    cpdef Py_ssize_t length(self) except -1
    cpdef bytes encoding(self)
    cpdef bint is_block(self) except -1
    @cython.locals(size_bytes=Py_ssize_t)
    cpdef Py_ssize_t memory_bytes(self) except -1
    cpdef Value copy(self)
    cpdef bint free_some(self) except -1
    @cython.locals(at=Py_ssize_t)
    cpdef bytes get(self, bytes field)
    @cython.locals(at=Py_ssize_t)
    cpdef bytes put(self, bytes field, bytes value, EncodingLimits limits)
    @cython.locals(at=Py_ssize_t)
    cpdef bint remove(self, bytes field) except -1
    @cython.locals(score=double)
    cpdef long long deadline(self, bytes field) except -2
    cpdef long long earliest_deadline(self) except -2
    @cython.locals(deadlines=SortedSet)
    cpdef set_deadline(self, fields, long long deadline_ms, EncodingLimits limits)
    cpdef bint persist(self, bytes field) except -1
    cpdef bint is_due(self, bytes field, long long now_ms) except -1
    cpdef Py_ssize_t due_count(self, long long now_ms) except -1
    cpdef list due_fields(self, long long now_ms, Py_ssize_t at_most)
    @cython.locals(live=Hash)
    cpdef Hash without_due(self, fields, long long now_ms, EncodingLimits limits)
    cpdef bytes random_key(self)
    @cython.locals(fields=list, items=list)
    cpdef tuple scan(self, cursor, Py_ssize_t count)
    @cython.locals(at=Py_ssize_t)
    cpdef reply_all(self, Buffer buffer, bint fields, bint values)
    @cython.locals(items=list, listpack=Listpack, at=Py_ssize_t)
    cpdef add_piece(self, piece, EncodingLimits limits)
    cdef bytes _put_packed(self, Py_ssize_t at, bytes field, bytes value)
    @cython.locals(table=Table, items=list, at=Py_ssize_t)
    cdef _become_table(self)
