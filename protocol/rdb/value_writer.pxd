cimport cython

from protocol.memory.listpack cimport Listpack, offset
from protocol.memory.scores cimport score_at
from protocol.rdb.listpacks cimport is_portable
from protocol.rdb.sink cimport Sink
from protocol.rdb.stream_writer cimport StreamWriter

cdef int HASH, LIST, SET, SORTED_SET, STREAM, STRING


@cython.final
cdef class ValueWriter:
    cdef Sink _sink
    cdef readonly int version
    cdef bint _redis_6, _portable
    cdef StreamWriter _streams
    cdef Listpack _listpack

    cpdef int write(self, int kind, bytes key, value) except -1
    cdef int _begin(self, int encoding, bytes key) except -1
    @cython.locals(length=Py_ssize_t)
    cdef _write_collection(self, int kind, bytes key, value)
    @cython.locals(sink=Sink, index=Py_ssize_t)
    cdef _write_with_deadlines(self, bytes key, value)
    cdef bint _can_copy(self, piece) except -1
    cdef bint _write_small(self, int kind, bytes key, piece) except -1
    @cython.locals(count=Py_ssize_t)
    cdef bint _write_list_nodes(self, bytes key, value) except -1
    cdef int _write_nodes(self, bytes key, pieces, Py_ssize_t count) except -1
    @cython.locals(sink=Sink, listpack=Listpack, at=offset, end=offset)
    cdef _write_elements(self, int kind, piece)


@cython.locals(at=offset)
cdef bint _has_whole_scores(Listpack listpack) noexcept
