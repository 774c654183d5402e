"""The processor's own 80-bit floats, where it has them: exact fractions take far longer."""

from libc.float cimport LDBL_MANT_DIG
from libc.stdio cimport snprintf
from libc.stdlib cimport strtold
from libc.string cimport strspn

cdef enum:
    MAX_TEXT_BYTES = 40  # far from overflow and underflow


cdef bint _read(const char* text, Py_ssize_t size, long double* number) noexcept:
    cdef char* end
    if not 0 < size <= MAX_TEXT_BYTES or <Py_ssize_t>strspn(text, b"-.0123456789") != size:
        return False
    number[0] = strtold(text, &end)
    return end == text + size


cpdef bytes add_plain(first, bytes second):
    cdef long double one, other
    cdef char text[2 * MAX_TEXT_BYTES]
    if LDBL_MANT_DIG == 64 and _read(first, len(first), &one) and _read(second, len(second), &other):
        return text[: snprintf(text, sizeof(text), b"%.17Lf", one + other)]
    return None
