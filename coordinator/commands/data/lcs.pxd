cimport cython

from coordinator.session.call cimport Call
from protocol.memory cimport unaligned

cdef Py_ssize_t _ALL_CELLS

cdef bytes _string(Call call, bytes key)
cdef list _matches(bytes first, bytes second)
@cython.locals(places="const unsigned char*", cells="unsigned char*")
cdef bytearray _table(bytes first, bytes second, Py_ssize_t row_bytes)
cdef bytearray _places(bytes first, bytes second, Py_ssize_t row_bytes, bytearray row_numbers)
