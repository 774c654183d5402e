cimport cython

from coordinator.datatypes.ranking cimport Ranking
from coordinator.datatypes.table cimport Table


@cython.final
cdef class SortedSet:
    cdef readonly Table scores
    cdef Ranking _ranking

    cpdef put(self, bytes member, object score)
    cpdef bint remove(self, bytes member) except -1
    cpdef rank(self, bytes member)
    cpdef tuple between(self, Py_ssize_t start, Py_ssize_t stop)
