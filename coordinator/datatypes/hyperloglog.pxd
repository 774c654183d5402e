cimport cython
from libc cimport math
from libc.stdint cimport uint64_t

from protocol.memory cimport unaligned

ctypedef Py_ssize_t ssize
ctypedef const unsigned char* readable
ctypedef unsigned char* writable

cdef ssize REGISTERS, _HEADER_BYTES, _DENSE_BODY_BYTES, _MAGIC, _ENCODING_AT, _COUNT_AT
cdef ssize _INDEX_BITS, _RANK_BITS, _MAX_SPARSE_RANK
cdef bytes _RUN_LENGTHS
cdef uint64_t _ALL_BITS, _MURMUR_FACTOR, _MURMUR_SEED, _LOW_24, _LOW_12, _LOW_6, _TOP_BITS

cpdef bytearray empty()
@cython.locals(view=readable)
cpdef bint is_valid(data) except -1
@cython.locals(view=readable)
cpdef bint is_dense(data) except -1
cpdef long long cached_count(data) except -2
cpdef cache_count(bytearray data, long long count)
cpdef mark_stale(bytearray data)
@cython.locals(view=readable, code=uint64_t, block=uint64_t)
cpdef uint64_t murmur64(bytes element) except? 0
cpdef bint add(bytearray data, bytes element, long long max_sparse_bytes) except -1
@cython.locals(view=readable)
cpdef raise_all(bytearray data, bytearray ranks, long long max_sparse_bytes)
@cython.locals(view=readable, packed=writable, word=uint64_t)
cpdef store_dense(bytearray data, bytearray ranks)
cpdef bytearray registers(data)
@cython.locals(view=readable, highest=writable, word=uint64_t, kept=uint64_t)
cpdef merge_into(bytearray ranks, data)
@cython.locals(view=readable)
cpdef list runs(sparse)
@cython.locals(counts=readable, size=double, total=double, count=double)
cpdef long long estimate(bytearray ranks) except -1
@cython.locals(view=readable, counts=writable)
cdef bytearray _histogram(bytearray ranks)
cdef ssize _count_of(readable counts, ssize rank) noexcept
cdef double _sigma(double share) noexcept
cdef double _tau(double share) noexcept
cdef bint _raise_register(
    bytearray data, ssize index, ssize rank, long long max_sparse_bytes
) except -1
@cython.locals(view=readable, lengths=readable, length=ssize)
cdef int _raise_sparse(bytearray data, ssize index, ssize rank, long long max_bytes) except -2
cdef _join_runs(bytearray data, ssize at)
cdef _append_run(bytearray data, ssize rank, ssize length)
cdef ssize _run_rank(int opcode) noexcept
cdef ssize _run_bytes(int opcode) noexcept
cdef ssize _run_length(readable data, ssize at, ssize size) except -1
