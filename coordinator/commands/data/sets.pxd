from coordinator.base.arguments cimport to_count
from coordinator.commands.helpers cimport sampling, scanning
from coordinator.datatypes.set cimport Set
from coordinator.session.call cimport Call

cdef Set _EMPTY


cpdef reply_members(Call call, Set members)
cdef Py_ssize_t _add_all(Call call, bytes key, Set members, tuple new_members) except -1
cdef Set _get_or_empty(Call call, bytes key)
