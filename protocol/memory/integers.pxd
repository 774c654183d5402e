cimport cython

from protocol cimport digits


@cython.locals(view="const unsigned char*", size=Py_ssize_t, first=Py_ssize_t, at=Py_ssize_t)
cpdef bint is_integer(bytes text) noexcept

@cython.locals(view="const unsigned char*", at=Py_ssize_t, negated=cython.longlong, negative=bint)
cpdef long long to_integer(bytes text) noexcept

@cython.locals(number=cython.longlong, index=Py_ssize_t)
cdef long long read_signed(const unsigned char* data, Py_ssize_t at, Py_ssize_t width) noexcept

@cython.locals(index=Py_ssize_t)
cdef void write_signed(
    unsigned char* data, Py_ssize_t at, Py_ssize_t width, long long number
) noexcept

@cython.locals(magnitude=cython.ulonglong)
cpdef bytes to_text(long long number)
