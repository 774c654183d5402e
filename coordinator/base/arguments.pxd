cimport cython

from protocol cimport numbers
from protocol.memory cimport integers

ctypedef long long int64


@cython.locals(mine="const unsigned char*", theirs="const unsigned char*", at=Py_ssize_t, byte=int)
cpdef bint is_option(bytes word, bytes name) except -1
cpdef int64 to_int(bytes text, str error=*) except? -1
@cython.locals(number=int64)
cpdef int64 to_int_between(bytes text, int64 low, int64 high=*, str error=*) except? -1
cpdef int64 to_count(bytes text, str error=*) except -1
@cython.locals(number=double)
cpdef double to_float(bytes text, str error=*) except? -1
cpdef int64 checked_sum(int64 first, int64 second) except? -1
@cython.locals(start=int64, stop=int64)
cpdef tuple index_range(int64 first, int64 last, int64 size)
