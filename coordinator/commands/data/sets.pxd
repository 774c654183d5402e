from coordinator.session.call cimport Call
from coordinator.datatypes.table cimport Set
from protocol.numbers cimport parse_int

cdef Py_ssize_t _SORTED_SIZE


cdef Set _get_or_empty(Call call, bytes key)
cdef Set _get_or_create(Call call, bytes key)
