cimport cython
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from protocol.buffer cimport Buffer

# Followed in memory by the key, the value, and the deadline if `form` has that flag.
cdef extern from *:
    """
    typedef struct {
        unsigned key_size : 8, form : 6, access_high : 7, value_size : 11;
    } AofdEntry;
    """
    ctypedef struct Entry "AofdEntry":
        uint8_t key_size
        uint8_t form
        uint8_t access_high
        uint16_t value_size

# An entry's address is below 2**48 and a multiple of 16. That leaves room for the low bits of its
# access data, which so take no memory, and whose changes copy few pages for a forked child.
cdef enum:
    ACCESS_LOW_BITS = 20
    ALIGNMENT_BITS = 4

cdef packed struct Slot:
    uint64_t address_and_access
    uint32_t position

cdef inline Entry* entry_of(Slot slot) noexcept:
    return <Entry*>(slot.address_and_access >> ACCESS_LOW_BITS << ALIGNMENT_BITS)

cpdef Py_ssize_t position_of(bytes key) except -1
cpdef tuple read_untouched(list directory, Py_ssize_t place, bint as_rows)


@cython.final
cdef class Bucket:
    cdef Slot* _slots
    cdef int _capacity
    cdef readonly int count, deadline_count
    cdef public int depth
    cdef public long long earliest_ms

    cdef Py_ssize_t guess(self, uint32_t position) noexcept
    cpdef Py_ssize_t index_from(self, uint32_t position) noexcept
    cpdef Py_ssize_t find(self, bytes key, uint32_t position) noexcept
    cpdef Py_ssize_t position(self, Py_ssize_t index) noexcept
    cpdef bytes key(self, Py_ssize_t index)
    cpdef value(self, Py_ssize_t index)
    cpdef referent(self, Py_ssize_t index)
    cpdef long long deadline(self, Py_ssize_t index) noexcept
    cpdef Py_ssize_t access(self, Py_ssize_t index) noexcept
    cpdef void set_access(self, Py_ssize_t index, Py_ssize_t access) noexcept
    cpdef Py_ssize_t entry_bytes(self, Py_ssize_t index) noexcept
    cpdef int reply(self, Buffer buffer, bint keys, bint values) except -1
    cpdef void prefetch(self, Py_ssize_t start, Py_ssize_t stop) noexcept
    cpdef int insert(
        self, Py_ssize_t index, uint32_t position, bytes key, value, long long deadline_ms
    ) except -1
    cpdef int replace(self, Py_ssize_t index, value, long long deadline_ms) except -1
    cpdef int set_deadline(self, Py_ssize_t index, long long deadline_ms) except -1
    cpdef int remove(self, Py_ssize_t index) except -1
    cpdef int move_from(self, Bucket other, Py_ssize_t start) except -1
    cpdef bint open(self, Py_ssize_t index) except -1
    cpdef bint close(self, Py_ssize_t index) except -1
    cdef int _reserve(self, Py_ssize_t count) except -1
    cdef Entry* _resize(self, Py_ssize_t index, Py_ssize_t value_size, bint timed) except NULL
    cdef void _note_deadline(self, Entry* entry, long long deadline_ms) noexcept
