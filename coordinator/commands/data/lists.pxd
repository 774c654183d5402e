from coordinator.session.call cimport Call


cpdef pop_one(Call call, bytes key, items, bint left)
cdef _push(Call call, bytes key, tuple elements, bint left, bint create)
cdef _pop(Call call, bytes key, tuple options, bint left)
