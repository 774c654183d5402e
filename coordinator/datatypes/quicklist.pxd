cimport cython

from coordinator.datatypes cimport list_node
from coordinator.datatypes.list_node cimport ListNode, LongItem, Search
from protocol.buffer cimport Buffer
from protocol.memory cimport block
from protocol.memory.allocator cimport Counted

cdef Py_ssize_t _FREED_PER_STEP, _EMPTY_LISTPACK_BYTES, _ROW_BYTES, _SLOT_BYTES


@cython.final
cdef class Quicklist(Counted):
    cdef Py_ssize_t size, _head
    cdef long long fill
    cdef list _nodes

    cdef bytes get(self, Py_ssize_t index)
    cdef list items(self, Py_ssize_t start, Py_ssize_t stop)
    cdef reply(self, Buffer buffer, Py_ssize_t index, Py_ssize_t count, bint backward)
    cdef search(self, Search search, bint removes)
    cdef push(self, bytes item, bint left)
    cdef add_node(self, ListNode node, bint left)
    cdef drop(self, Py_ssize_t count, bint left)
    cdef insert(self, Py_ssize_t index, bytes item)
    cdef replace(self, Py_ssize_t index, bytes item)
    cdef ListNode only_node(self)
    cdef Py_ssize_t memory_bytes(self) except -1
    cdef Quicklist copy(self)
    cdef bint free_some(self) except -1
    cdef ListNode _node(self, Py_ssize_t slot)
    cdef ListNode _end_node(self, bint left)
    cdef Py_ssize_t _first_index(self, ListNode node) except -1
    cdef Py_ssize_t _slot_of(self, Py_ssize_t index) except -1
    cdef _split(
        self, Py_ssize_t slot, Py_ssize_t inner, Py_ssize_t removed, bytes item
    )
    cdef _repair(self, Py_ssize_t low, Py_ssize_t high)
    cdef bint _try_join(self, ListNode node, ListNode following) except -1
    cdef _renumber(self, Py_ssize_t low, Py_ssize_t high)
    cdef _fit_row(self)
