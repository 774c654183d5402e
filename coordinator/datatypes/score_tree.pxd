cimport cython

from coordinator.datatypes.member_index cimport MemberIndex, hash_of
from coordinator.datatypes.score_node cimport Node
from protocol.memory cimport block
from protocol.memory.allocator cimport Counted

ctypedef Py_ssize_t ssize

cdef ssize _MAX_ENTRIES, _SWEPT_SHARE, _FEW_ENTRIES, _FREED_PER_STEP, _LIST_BYTES


@cython.final
cdef class ScoreTree(Counted):
    cdef ssize size
    cdef Node _root
    cdef list _nodes
    cdef MemberIndex _index

    cdef Node leaf(self, ssize place)
    cdef ssize find(self, bytes member, double score) except -2
    cdef ssize search(self, double score, bytes member) except -1
    cdef ssize place_of(self, ssize rank) except -1
    cdef ssize rank_of(self, ssize place) except -1
    cdef ssize scan(self, ssize cursor, ssize count, list places) except -1
    cdef insert(self, bytes member, double score)
    cdef insert_run(self, list members, list scores)
    cdef bint try_set_score(self, ssize place, double score) except -1
    cdef ssize remove(self, ssize place, ssize count) except -1
    cdef remove_between(self, ssize start, ssize stop)
    cdef ssize memory_bytes(self) except -1
    cdef ScoreTree copy(self)
    cdef bint free_some(self) except -1
    cdef Node _node(self, ssize node_id)
    cdef Node _child(self, Node branch, ssize slot)
    cdef Node _sibling(self, Node node, ssize step)
    cdef ssize _count_before(self, Node node, ssize low, double score, bytes member) except -1
    cdef bint _is_before(self, Node node, ssize slot, bytes member) except -1
    cdef _check_room(self, ssize count)
    @cython.locals(following=Node)
    cdef ssize _make_room(self, bytes member, double score) except -1
    @cython.locals(leaf=Node)
    cdef ssize _remove_whole_leaves(self, ssize start, ssize stop) except -1
    cdef _count(self, Node node, ssize more_entries)
    cdef Node _add_sibling(self, Node node, Node new, bint after)
    cdef _split(self, Node node)
    cdef bint _try_join(self, Node node, Node following) except -1
    cdef _hand_over(self, Node node, ssize first, Node heir)
    cdef _redirect(self, Node node, ssize first, ssize new_id)
    cdef _rebalance(self, Node node)
    cdef _register(self, Node node)
    cdef _forget(self, Node node)


cpdef ssize slot_of(ssize place) noexcept
@cython.locals(place=ssize)
cdef ssize _place(Node leaf, ssize slot) noexcept
