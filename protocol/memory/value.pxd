from protocol.memory.allocator cimport Counted


cdef class Value(Counted):
    cpdef bytes encoding(self)
    cpdef Py_ssize_t length(self) except -1
    cpdef Py_ssize_t memory_bytes(self) except -1
    cpdef Value copy(self)
    cpdef bint free_some(self) except -1
    cpdef bint is_block(self) except -1
