"""`bits.py` on raw memory, a word at a time. No offset is checked."""

from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

cdef extern from *:
    """
    /* Not every x86-64 has this instruction, so a compiler does not use it unasked. */
    #ifdef __x86_64__
    #define has_popcount() __builtin_cpu_supports("popcnt")
    #define popcount(word) ({ uint64_t n = (word); __asm__("popcnt %0, %0" : "+r"(n) :: "cc"); n; })
    #else
    #define has_popcount() 1
    #define popcount __builtin_popcountll
    #endif
    """
    bint has_popcount()
    int popcount(uint64_t word)
    int __builtin_popcountll(uint64_t word)


cdef inline uint64_t _word(const unsigned char* at) noexcept:
    cdef uint64_t word
    memcpy(&word, at, 8)
    return word


cdef inline void _set_word(unsigned char* at, uint64_t word) noexcept:
    memcpy(at, &word, 8)


cpdef Py_ssize_t count_ones(data, Py_ssize_t start, Py_ssize_t stop) except -1:
    cdef const unsigned char* view = data
    cdef Py_ssize_t count = 0
    if has_popcount():
        while start + 32 <= stop:
            count += popcount(_word(view + start)) + popcount(_word(view + start + 8))
            count += popcount(_word(view + start + 16)) + popcount(_word(view + start + 24))
            start += 32
    while start + 8 <= stop:
        count += __builtin_popcountll(_word(view + start))
        start += 8
    while start < stop:
        count += __builtin_popcountll(view[start])
        start += 1
    return count


cpdef Py_ssize_t first_byte_with(data, bint bit, Py_ssize_t start, Py_ssize_t stop) except -1:
    cdef const unsigned char* view = data
    cdef uint64_t without = 0 if bit else ~<uint64_t>0
    while start + 8 <= stop and _word(view + start) == without:
        start += 8
    while start < stop and view[start] == <unsigned char>without:
        start += 1
    return min(start, stop)


cpdef invert(bytearray target):
    cdef unsigned char* view = target
    cdef Py_ssize_t at, size = len(target)
    for at in range(0, size - 7, 8):
        _set_word(view + at, ~_word(view + at))
    for at in range(size & -8, size):
        view[at] = ~view[at]


cdef inline uint64_t _apply(char initial, uint64_t first, uint64_t second) noexcept:
    if initial == b"A":
        return first & second
    return first | second if initial == b"O" else first ^ second


cpdef combine(bytes name, bytearray target, source):
    cdef unsigned char* view = target
    cdef const unsigned char* other = source
    cdef Py_ssize_t at, size = len(source)
    cdef char initial = name[0]
    for at in range(0, size - 7, 8):
        _set_word(view + at, _apply(initial, _word(view + at), _word(other + at)))
    for at in range(size & -8, size):
        view[at] = <unsigned char>_apply(initial, view[at], other[at])
    if initial == b"A":
        memset(view + size, 0, len(target) - size)
