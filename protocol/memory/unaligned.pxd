from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy

cdef extern from *:
    """
    #if PY_LITTLE_ENDIAN
    #define little_32(bits) (bits)
    #define little_64(bits) (bits)
    #else
    #define little_32 __builtin_bswap32
    #define little_64 __builtin_bswap64
    #endif
    """
    uint32_t little_32(uint32_t bits)
    uint64_t little_64(uint64_t bits)


cdef inline Py_ssize_t get_u32(const unsigned char* data, Py_ssize_t at) noexcept:
    cdef uint32_t bits
    memcpy(&bits, data + at, 4)
    return little_32(bits)


cdef inline void set_u32(unsigned char* data, Py_ssize_t at, Py_ssize_t number) noexcept:
    cdef uint32_t bits = little_32(<uint32_t>number)
    memcpy(data + at, &bits, 4)


cdef inline uint64_t get_u64(const unsigned char* data, Py_ssize_t at) noexcept:
    cdef uint64_t bits
    memcpy(&bits, data + at, 8)
    return little_64(bits)


cdef inline void set_u64(unsigned char* data, Py_ssize_t at, uint64_t number) noexcept:
    number = little_64(number)
    memcpy(data + at, &number, 8)


cdef inline double get_double(const unsigned char* data, Py_ssize_t at) noexcept:
    cdef uint64_t bits = get_u64(data, at)
    cdef double number
    memcpy(&number, &bits, 8)
    return number


cdef inline void set_double(unsigned char* data, Py_ssize_t at, double number) noexcept:
    cdef uint64_t bits
    memcpy(&bits, &number, 8)
    set_u64(data, at, bits)
