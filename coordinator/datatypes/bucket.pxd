cimport cython
from libc.stdint cimport uint16_t, uint32_t

cdef enum:
    SLOTS = 512

# Followed in memory by the key, and then by the value.
cdef struct Entry:
    uint16_t key_size
    uint16_t value_size

cdef packed struct Slot:
    Entry* entry
    uint32_t position

cpdef Py_ssize_t position_of(bytes key) except -1


@cython.final
cdef class Bucket:
    cdef readonly Py_ssize_t size
    cdef Py_ssize_t _entry_bytes
    cdef Slot _slots[SLOTS]

    cpdef find(self, bytes key, uint32_t position)
    cpdef bint put(self, bytes key, uint32_t position, value) except -1
    cpdef remove(self, bytes key, uint32_t position)
    cpdef move_from(self, Bucket other, Py_ssize_t low)
    cpdef list keys_between(self, Py_ssize_t low, Py_ssize_t high)
    cdef Slot* _slot_for(self, bytes key, uint32_t position) noexcept
    cdef void _place(self, Slot slot) noexcept
    cdef void _close_gap(self, size_t gap) noexcept
    cdef void _free(self, Entry* entry) noexcept
    cdef void _prefetch(self) noexcept
