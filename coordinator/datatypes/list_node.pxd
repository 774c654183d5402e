cimport cython

from protocol.buffer cimport Buffer
from protocol.memory cimport integers
from protocol.memory.listpack cimport Listpack, item_bytes
from protocol.memory.value cimport Value

cdef Py_ssize_t _COUNTED_NODE_BYTES, _BYTES_OBJECT_BYTES, _LONG_BYTES


cdef class ListNode(Listpack):
    cdef Py_ssize_t start


cdef class LongItem(ListNode):
    cdef readonly bytes content

    cpdef Value copy(self)
    cpdef bytes item(self, Py_ssize_t at)
    cpdef Py_ssize_t string_bytes(self, Py_ssize_t at) noexcept
    cpdef int compare(self, Py_ssize_t at, bytes item) except -2
    cpdef Py_ssize_t find(self, bytes item, Py_ssize_t at, Py_ssize_t stride) except -1
    cpdef Py_ssize_t reply(self, Buffer buffer, Py_ssize_t at, Py_ssize_t count) except -1


@cython.final
cdef class Search:
    cdef readonly bint backward, is_done
    cdef readonly Py_ssize_t found
    cdef readonly list distances
    cdef bytes _item
    cdef bint _is_integer
    cdef long long _integer, _wanted, _max_length, _passed

    cdef visit(self, Listpack node, bint removes)
    cdef bint _matches(self, Listpack node, Py_ssize_t at) except -1


cdef ListNode node_of(bytes item)
cdef bint fits(Py_ssize_t size_bytes, Py_ssize_t count, long long fill) noexcept
cdef bint has_room(Listpack node, bytes item, long long fill) except -1
cdef bint try_replace(Listpack node, Py_ssize_t index, bytes item, long long fill) except -1
cdef drop_items(Listpack node, Py_ssize_t count, bint left)
cdef reply_items(
    Listpack node, Buffer buffer, Py_ssize_t index, Py_ssize_t count, bint backward
)
