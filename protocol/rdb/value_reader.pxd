cimport cython

from protocol.memory cimport integers
from protocol.memory.integers cimport to_text
from protocol.memory.listpack cimport Listpack, offset
from protocol.numbers cimport parse_float
from protocol.rdb.listpacks cimport is_canonical, load_listpack
from protocol.rdb.piece_builder cimport PieceBuilder, precedes
from protocol.rdb.source cimport Source

ctypedef long long int64

cdef int HASH, LIST, SET, SORTED_SET, STREAM
cdef int _ITEMS, _PAIRS, _SCORED, _SCORED_AS_TEXT, _NODES, _STREAM, _LISTPACK, _ZIPMAP, _INTSET
cdef int _DEADLINE_FIRST, _DEADLINE_LAST, _TRIPLES
cdef Py_ssize_t LONG_ITEM_BYTES
cdef int64 _EXACT_SCORE
cdef dict _REDIS_LAYOUTS, _VALKEY_LAYOUTS


@cython.final
cdef class ValueReader:
    cdef readonly bint is_done
    cdef public bint is_valkey
    cdef Source _source
    cdef PieceBuilder _builder
    cdef Listpack _listpack
    cdef int _kind, _layout
    cdef Py_ssize_t _parts_left
    cdef object _stream, _earliest_ms

    cpdef int begin(self, int encoding) except -1
    @cython.locals(pieces=list, stop_bytes=Py_ssize_t)
    cpdef list read(self)
    @cython.locals(pieces=list, size=Py_ssize_t)
    cdef list _read_stream(self)
    @cython.locals(source=Source, builder=PieceBuilder, layout=int, first=bytes)
    cdef int _read_part(self) except -1
    @cython.locals(source=Source, stored=object, deadline_ms=object)
    cdef int _read_field(self) except -1
    @cython.locals(items=list, index=Py_ssize_t)
    cdef int _add_triples(self, bytes data) except -1
    cdef int _read_list_node(self) except -1
    @cython.locals(listpack=Listpack)
    cdef int _add_listpack(self, bytes data) except -1
    @cython.locals(index=Py_ssize_t, score=double, last_score=double)
    cdef int _add_items(self, list items) except -1
    @cython.locals(
        block=Listpack, size=Py_ssize_t, width=int64, at=offset, last=int64, number=int64
    )
    cdef int _add_intset(self, bytes data) except -1
    cdef int _refuse_half_a_pair(self, Py_ssize_t item_count) except -1


@cython.locals(at=offset, last_at=offset, score_offset=offset, score=int64, last_score=int64)
cdef bint _has_ascending_whole_scores(Listpack listpack) except -1
cdef double _parse_score(bytes text) except? -1
