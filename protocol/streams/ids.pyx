# cython: cdivision=True
"""`ids.py` on C's integers of 128 bits, and on raw memory."""

from libc.string cimport memcpy

cdef extern from "<endian.h>":
    uint64 be64toh(uint64 number)
    uint64 htobe64(uint64 number)

cdef enum:
    RAW_BYTES = 16
    TEXT_BYTES = 41

ID_BYTES = RAW_BYTES
MAX_PART = int.from_bytes(b"\xff" * 8)
MAX_ID = int.from_bytes(b"\xff" * 16)


cpdef uint128 make_id(uint64 time_ms, uint64 sequence) noexcept:
    return <uint128>time_ms << 64 | <uint128>sequence


cpdef uint64 time_of(uint128 stream_id) noexcept:
    return <uint64>(stream_id >> 64)


cpdef uint64 sequence_of(uint128 stream_id) noexcept:
    return <uint64>stream_id


cpdef uint128 offset_id(uint128 base_id, long long added_ms, long long added_sequence) noexcept:
    return make_id(time_of(base_id) + added_ms, sequence_of(base_id) + added_sequence)


cpdef long long difference(uint64 part, uint64 base_part) noexcept:
    return <long long>(part - base_part)


cdef inline uint128 _load(const void* raw) noexcept:
    cdef uint64 parts[2]
    memcpy(parts, raw, RAW_BYTES)
    return make_id(be64toh(parts[0]), be64toh(parts[1]))


cdef inline void _store(void* raw, uint128 stream_id) noexcept:
    cdef uint64 parts[2]
    parts[0], parts[1] = htobe64(time_of(stream_id)), htobe64(sequence_of(stream_id))
    memcpy(raw, parts, RAW_BYTES)


cpdef uint128 read_id(Block block, Py_ssize_t at) noexcept:
    return _load(block.data + at)


cpdef void write_id(Block block, Py_ssize_t at, uint128 stream_id) noexcept:
    _store(block.data + at, stream_id)


cpdef bytes pack_id(uint128 stream_id):
    cdef char raw[RAW_BYTES]
    _store(raw, stream_id)
    return raw[:RAW_BYTES]


cpdef uint128 unpack_id(bytes raw) except? 0:
    if len(raw) != RAW_BYTES:
        raise ValueError("a stream's id has the wrong size")
    return _load(<const char*>raw)


cdef inline Py_ssize_t _spell_before(char* text, Py_ssize_t at, uint64 number) noexcept:
    while True:
        at -= 1
        text[at] = <char>(48 + number % 10)
        number //= 10
        if number == 0:
            return at


cdef Py_ssize_t _spell(char* text, uint128 stream_id) noexcept:
    """At the end of `text`. Returns where it begins."""
    cdef Py_ssize_t at = _spell_before(text, TEXT_BYTES, sequence_of(stream_id)) - 1
    text[at] = b"-"
    return _spell_before(text, at, time_of(stream_id))


cpdef bytes format_id(uint128 stream_id):
    cdef char text[TEXT_BYTES]
    cdef Py_ssize_t at = _spell(text, stream_id)
    return text[at:TEXT_BYTES]


cpdef int reply_id(Buffer buffer, uint128 stream_id) except -1:
    cdef char text[TEXT_BYTES]
    cdef Py_ssize_t at = _spell(text, stream_id)
    buffer.add_bulk_from(text + at, TEXT_BYTES - at)
