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


cdef inline double get_double(const unsigned char* data, Py_ssize_t at) noexcept:
    cdef uint64_t bits
    cdef double number
    memcpy(&bits, data + at, 8)
    bits = little_64(bits)
    memcpy(&number, &bits, 8)
    return number


cdef inline void set_double(unsigned char* data, Py_ssize_t at, double number) noexcept:
    cdef uint64_t bits
    memcpy(&bits, &number, 8)
    bits = little_64(bits)
    memcpy(data + at, &bits, 8)
