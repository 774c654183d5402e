cimport cython

from coordinator.datatypes.packing cimport ListpackOrTable, all_fit, pieces_of, read_piece
from coordinator.datatypes.table cimport Table, random_index
from protocol.buffer cimport Buffer
from protocol.memory.limits cimport EncodingLimits
from protocol.memory.listpack cimport Listpack


cdef class Hash(ListpackOrTable):
    cpdef Py_ssize_t length(self) except -1
    cpdef bytes encoding(self)
    @cython.locals(at=Py_ssize_t)
    cpdef bytes get(self, bytes field)
    @cython.locals(at=Py_ssize_t)
    cpdef bytes put(self, bytes field, bytes value, EncodingLimits limits)
    @cython.locals(at=Py_ssize_t)
    cpdef bint remove(self, bytes field) except -1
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
