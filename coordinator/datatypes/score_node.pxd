cimport cython

from coordinator.datatypes.member_index cimport hash_of
from protocol.buffer cimport Buffer
from protocol.memory cimport unaligned
from protocol.memory.block cimport Block

ctypedef Py_ssize_t ssize

cdef ssize SLOT_BYTES, _LEAF_SLOTS, _BRANCH_SLOTS, _NODE_BYTES


@cython.final
cdef class Node(Block):
    cdef int count, id, parent
    cdef bint is_leaf

    cdef double score(self, ssize slot) noexcept
    cdef void set_score(self, ssize slot, double score) noexcept
    cdef ssize key(self, ssize slot) noexcept
    cdef void set_key(self, ssize slot, ssize key) noexcept
    cdef ssize find_key(self, ssize key, ssize slot) noexcept
    cdef ssize slot_of(self, Node child) noexcept
    cdef ssize entries_before(self, ssize slot) noexcept
    cdef ssize slot_with_rank(self, ssize rank) noexcept
    cdef void update_child(self, Node child, ssize more_entries) noexcept
    cdef bytes member(self, ssize slot)
    cdef reply_member(self, Buffer buffer, ssize slot)
    cdef int compare_member(self, ssize slot, bytes member) noexcept
    cdef bint has_room(self, ssize member_bytes) noexcept
    cdef bint is_sparse(self) noexcept
    cdef bint can_absorb(self, Node other) noexcept
    cdef insert_child(self, ssize slot, Node child)
    cdef insert_member(self, ssize slot, bytes member, ssize code, double score)
    cdef fill(self, list members, list scores, ssize first)
    cdef append_from(self, Node source, ssize first)
    cdef delete(self, ssize first, ssize stop)
    cdef bint _fits(self, ssize count, ssize size_bytes) noexcept
    cdef ssize _number(self, ssize slot) noexcept
    cdef void _set_number(self, ssize slot, ssize number) noexcept
    cdef ssize _start(self, ssize slot) noexcept
    cdef ssize _member_bytes(self, ssize slot) noexcept
    cdef ssize _open(self, ssize slot, ssize count, ssize member_bytes) except -1
    cdef void _write(self, ssize slot, ssize start, bytes member, ssize code, double score) noexcept
    cdef void _shift_starts(self, ssize first, ssize change) noexcept
