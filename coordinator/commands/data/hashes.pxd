cimport cython

from coordinator.session.call cimport Call
from coordinator.datatypes.table cimport Hash


@cython.locals(index=Py_ssize_t)
cdef Py_ssize_t _set_pairs(Call call, bytes key, tuple pairs) except -1
@cython.locals(fields=Hash)
cdef bytes _get_field(Call call, bytes key, bytes field)
cdef Hash _get_or_empty(Call call, bytes key)
cdef Hash _get_or_create(Call call, bytes key)
