from protocol.buffer cimport Buffer
from protocol.memory.block cimport Block

cdef extern from *:
    """
    typedef unsigned __int128 aofd_uint128;
    """
    ctypedef unsigned long long uint128 "aofd_uint128"

ctypedef unsigned long long uint64

cpdef uint128 make_id(uint64 time_ms, uint64 sequence) noexcept
cpdef uint64 time_of(uint128 stream_id) noexcept
cpdef uint64 sequence_of(uint128 stream_id) noexcept
cpdef uint128 offset_id(uint128 base_id, long long added_ms, long long added_sequence) noexcept
cpdef long long difference(uint64 part, uint64 base_part) noexcept
cpdef uint128 read_id(Block block, Py_ssize_t at) noexcept
cpdef void write_id(Block block, Py_ssize_t at, uint128 stream_id) noexcept
cpdef bytes pack_id(uint128 stream_id)
cpdef uint128 unpack_id(bytes raw) except? 0
cpdef bytes format_id(uint128 stream_id)
cpdef int reply_id(Buffer buffer, uint128 stream_id) except -1
