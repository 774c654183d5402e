from coordinator.datatypes cimport list_node
from coordinator.datatypes.list_node cimport ListNode, Search
from coordinator.datatypes.quicklist cimport Quicklist
from protocol.buffer cimport Buffer
from protocol.memory.block cimport Block
from protocol.memory.limits cimport EncodingLimits
from protocol.memory.listpack cimport Listpack
from protocol.memory.value cimport Value


cdef class List(Listpack):
    cdef Quicklist _quicklist

    cpdef bytes encoding(self)
    cpdef Py_ssize_t length(self) except -1
    cpdef bint is_block(self) except -1
    cpdef Py_ssize_t memory_bytes(self) except -1
    cpdef Value copy(self)
    cpdef bint free_some(self) except -1
    cpdef add_piece(self, piece, EncodingLimits limits)
    cpdef bytes get(self, Py_ssize_t index)
    cpdef list between(self, Py_ssize_t start, Py_ssize_t stop)
    cpdef reply_from(
        self, Buffer buffer, Py_ssize_t index, Py_ssize_t count, bint backward
    )
    cpdef list distances_to(self, bytes item, bint backward, wanted, max_length)
    cpdef Py_ssize_t remove(self, bytes item, bint backward, wanted) except -1
    cpdef push(self, bytes item, bint left, EncodingLimits limits)
    cpdef push_all(self, items, bint left, EncodingLimits limits)
    cpdef drop(self, Py_ssize_t count, bint left)
    cpdef insert_at(self, Py_ssize_t index, bytes item, EncodingLimits limits)
    cpdef set(self, Py_ssize_t index, bytes item, EncodingLimits limits)
    cdef _search(self, Search search, bint removes)
    cdef Quicklist _as_quicklist(self, long long fill)
    cdef _shrink(self)
