from protocol.memory cimport unaligned
from protocol.memory.listpack cimport Listpack, integer_bytes, item_bytes

cdef double _EXACT

cpdef double score_at(Listpack listpack, Py_ssize_t at) noexcept
cpdef Py_ssize_t write_score(Listpack listpack, Py_ssize_t at, double score) noexcept
cpdef Py_ssize_t entry_bytes(bytes member, double score) except -1
cpdef Py_ssize_t insert_entry(
    Listpack listpack, Py_ssize_t at, bytes member, double score
) except -1
cdef bint _is_whole(double score) noexcept
cdef long long _as_integer(double score) noexcept
