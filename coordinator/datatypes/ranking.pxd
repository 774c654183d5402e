cimport cython

from coordinator.datatypes cimport doubles

cdef Py_ssize_t NODE_SIZE


@cython.final
cdef class Node:
    cdef object scores
    cdef list members, children
    cdef Py_ssize_t size

    @cython.locals(
        scores="const double*",
        is_branch=bint,
        low=Py_ssize_t,
        high=Py_ssize_t,
        middle=Py_ssize_t,
        found=double,
        goes_before=bint,
    )
    cdef Py_ssize_t search(self, double score, bytes member) except -1
    @cython.locals(child=Node)
    cdef insert(self, object score, bytes member)
    @cython.locals(child=Node)
    cdef bytes remove(self, double score, bytes member)
    @cython.locals(left=Node, right=Node)
    cdef split_child(self, Py_ssize_t index)
    @cython.locals(left=Node, right=Node)
    cdef join_children(self, Py_ssize_t index)
    @cython.locals(child=Node)
    cdef collect(self, Py_ssize_t start, Py_ssize_t stop, list members, list scores)


@cython.locals(total=Py_ssize_t, index=Py_ssize_t, node=Node)
cdef Py_ssize_t _total(list nodes, Py_ssize_t count) except -1


@cython.final
cdef class Ranking:
    cdef Node _root

    cpdef insert(self, object score, bytes member)
    cpdef bytes remove(self, double score, bytes member)
    @cython.locals(node=Node, before=Py_ssize_t)
    cpdef Py_ssize_t rank(self, double score, bytes member) except -1
    cpdef tuple between(self, Py_ssize_t start, Py_ssize_t stop)
