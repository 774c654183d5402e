cimport cython

from protocol.streams.ids cimport uint128
from protocol.streams.index cimport BlockIndex, IdList
from protocol.streams.node cimport NodeCursor, live_count


@cython.final
cdef class StreamCursor(NodeCursor):
    cdef BlockIndex _nodes
    cdef readonly Py_ssize_t index

    cpdef int start(self, BlockIndex nodes) except -1
    cpdef int enter(self, Py_ssize_t index) except -1
    @cython.locals(index=Py_ssize_t)
    cpdef bint seek(self, uint128 low) except -1
    cpdef bint seek_back(self, uint128 high) except -1
    cpdef bint find(self, uint128 entry_id) except -1
    cpdef bint forward(self) except -1
    cpdef bint backward(self) except -1
    @cython.locals(
        index=Py_ssize_t, at=Py_ssize_t, count=Py_ssize_t, direction=Py_ssize_t, other=Py_ssize_t
    )
    cpdef Py_ssize_t count_within(
        self, uint128 low, uint128 high, Py_ssize_t limit, bint reverse
    ) except -1
    @cython.locals(index=Py_ssize_t, at=Py_ssize_t, ids=IdList)
    cpdef IdList ids_ahead(self, Py_ssize_t limit)
    cdef bint _enter_at_edge(self, Py_ssize_t index, bint from_end) except -1
    @cython.locals(nodes=BlockIndex)
    cdef bint _lies_within(self, Py_ssize_t index, uint128 low, uint128 high) noexcept
    cdef int _return_to(self, Py_ssize_t index, Py_ssize_t at) except -1
