cimport cython

from protocol.memory cimport unaligned
from protocol.memory.allocator cimport Counted
from protocol.memory.block cimport Block

ctypedef Py_ssize_t ssize

cdef ssize _HASHES, _ENTRY_BYTES, _SPLIT_LOAD, _MERGE_LOAD, _FREED_PER_STEP, _LIST_BYTES


@cython.final
cdef class HashRange(Block):
    cdef ssize prefix_bits

    cdef ssize count(self) noexcept
    cdef ssize hash_at(self, ssize index) noexcept
    cdef ssize leaf_at(self, ssize index) noexcept
    cdef bint has_at(self, ssize index, ssize code) noexcept
    cdef ssize search(self, ssize code) noexcept
    cdef ssize offset_of(self, ssize code, ssize leaf_id) noexcept
    cdef append_from(self, HashRange source, ssize start)


@cython.final
cdef class MemberIndex(Counted):
    cdef list _buckets
    cdef ssize _depth, _size

    cdef HashRange bucket_for(self, ssize code)
    cdef add(self, ssize code, ssize leaf_id)
    cdef remove(self, ssize code, ssize leaf_id)
    cdef remove_leaves(self, bytearray is_gone)
    cdef redirect(self, ssize code, ssize leaf_id, ssize new_leaf_id)
    cdef ssize next_hash(self, ssize code) except -2
    cdef ssize memory_bytes(self) except -1
    cdef MemberIndex copy(self)
    cdef bint free_some(self) except -1
    cdef HashRange _bucket(self, ssize number)
    cdef _split(self)
    cdef _shrink(self)


cpdef ssize hash_of(bytes member) except -1
cdef HashRange _new_bucket(ssize prefix_bits)
