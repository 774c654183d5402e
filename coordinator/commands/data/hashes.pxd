cimport cython

from coordinator.base.arguments cimport checked_sum, to_int
from coordinator.commands.helpers cimport sampling, scanning
from coordinator.datatypes.hash cimport Hash
from coordinator.session.call cimport Call
from protocol.memory.integers cimport to_text

cdef Hash _EMPTY
cdef long long NO_DEADLINE


cdef _reply_all(Call call, bytes key, bint with_fields, bint with_values)
cpdef log_values(Call call, bytes key, Hash fields, tuple pairs)
cpdef Py_ssize_t remove_fields(Call call, bytes key, Hash fields, unwanted) except -1
cdef Py_ssize_t _set_pairs(Call call, bytes key, tuple pairs) except -1
@cython.locals(at=Py_ssize_t, is_new=bint)
cpdef Hash put_pairs(Call call, bytes key, Hash fields, tuple pairs, long long deadline_ms)
cdef bytes _get_field(Call call, bytes key, bytes field)
cdef Hash _get_for_field(Call call, bytes key, bytes field)
cdef Hash _get_live(Call call, bytes key, tuple named)
cpdef Hash get_or_empty(Call call, bytes key)
