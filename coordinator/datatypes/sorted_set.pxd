cimport cython
from libc cimport math

from coordinator.datatypes.score_node cimport Node
from coordinator.datatypes.score_tree cimport ScoreTree, slot_of
from coordinator.datatypes.table cimport random_index
from protocol.buffer cimport Buffer
from protocol.memory.block cimport Block
from protocol.memory.limits cimport EncodingLimits
from protocol.memory.listpack cimport Listpack
from protocol.memory.scores cimport entry_bytes, insert_entry, score_at, write_score
from protocol.memory.value cimport Value
from protocol.numbers cimport format_float

ctypedef Py_ssize_t ssize

cdef double _NAN, _INF
cdef ssize _MAX_LISTPACK_ENTRIES, _LONG_BYTES, _PIECE_BYTES


cdef class SortedSet(Listpack):
    cdef ScoreTree _tree

    cpdef bytes encoding(self)
    cpdef ssize length(self) except -1
    cpdef bint is_block(self) except -1
    cpdef ssize memory_bytes(self) except -1
    cpdef Value copy(self)
    cpdef bint free_some(self) except -1
    cpdef add_piece(self, piece, EncodingLimits limits)
    cpdef double score(self, bytes member) except? -1
    cpdef ssize rank(self, bytes member) except -2
    cpdef ssize count_below(self, double score, bint inclusive) except -1
    cpdef ssize count_before(self, double score, bytes member) except -1
    @cython.locals(cursor=Cursor)
    cpdef Cursor cursor(self, ssize start, ssize stop, bint reverse)
    cpdef list members(self, ssize start, ssize stop)
    cpdef list scores(self, ssize start, ssize stop)
    cpdef bytes random_key(self)
    cpdef tuple scan(self, cursor, ssize count)
    cpdef put(self, bytes member, double score, double old_score, EncodingLimits limits)
    @cython.locals(score=double, old_score=double)
    cpdef put_all(self, dict scores, EncodingLimits limits)
    cpdef add_sorted(self, list members, list scores, EncodingLimits limits)
    cpdef bint remove(self, bytes member) except -1
    cpdef remove_between(self, ssize start, ssize stop)
    cdef _prepare(self, ssize added, ssize longest_bytes, EncodingLimits limits)
    cdef _insert(self, bytes member, double score)
    cdef bint _delete(self, bytes member, double score) except -1
    @cython.final
    cdef bint _is_before(self, ssize at, double score, bytes member) except -1
    cdef bint _goes_last(self, double score, bytes member) except -1
    cdef ssize _longest_bytes(self) except -1


@cython.final
cdef class Cursor:
    cdef SortedSet _zset
    cdef Node _leaf
    cdef ssize remaining, _at, _rank, _step

    cdef open(self, SortedSet zset, ssize start, ssize stop, bint reverse)
    cpdef bint advance(self) except -1
    cpdef bytes member(self)
    cpdef double score(self) noexcept
    cpdef bint is_before(self, bytes member) except -1
    cpdef reply_member(self, Buffer buffer)


cpdef SortedSet sorted_set_of(list members, list scores, EncodingLimits limits)
cpdef tuple sort_entries(list members, list scores)
cdef bint _is_small(ssize length, ssize longest_bytes, EncodingLimits limits) noexcept
cdef list _pack(Node leaf, Listpack piece)
