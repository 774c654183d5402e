from coordinator.base.arguments cimport to_count
from coordinator.datatypes.list cimport List
from coordinator.session.call cimport Call


cpdef List get_list(Call call, bytes key)
cpdef List push(Call call, bytes key, List items, tuple elements, bint left)
cpdef pop(Call call, bytes key, List items, bint left, long long count)
cdef _push(Call call, bytes key, tuple elements, bint left, bint create)
cdef _pop(Call call, bytes key, tuple options, bint left)
