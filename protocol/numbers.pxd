cimport cython
from libc cimport math

from protocol cimport digits
from protocol.memory cimport integers

ctypedef unsigned long long uint64

cdef double _INF, _NAN, _FIXED_FROM
cdef Py_ssize_t _MAX_DIGITS, _FIXED_BITS
cdef uint64 _EXACT_BELOW, _FIXED_ONE


cpdef parse_int(bytes text)

@cython.locals(number=double)
cpdef parse_float(bytes text)

@cython.locals(
    negative=bint,
    first=Py_ssize_t,
    at=Py_ssize_t,
    point=Py_ssize_t,
    whole=uint64,
    decimals=uint64,
    scale=uint64,
    number=double,
    spelled=bytes,
)
cpdef double read_float(const unsigned char* text, Py_ssize_t length) except? -1

@cython.locals(number=double)
cpdef double read_lenient_float(bytes text) except? -1

@cython.locals(size=double, whole=uint64)
cpdef bytes format_float(double number)

@cython.locals(size=double, whole=uint64, rest=uint64, decimals=uint64, scale=uint64)
cpdef bytes format_fixed(double number, int places)

@cython.locals(number=double, divisor=double, fraction=double, total=double, gap=double)
cdef double _nearest(uint64 whole, uint64 decimals, uint64 scale) noexcept

cdef bint _is_inf(const unsigned char* text, Py_ssize_t at) noexcept

@cython.locals(rest=uint64, margin=uint64, decimals=uint64, places=int)
cdef bytes _shortest(bint negative, double size, uint64 whole)

cdef bint _rounds_up(uint64 decimals, uint64 rest) noexcept
