from coordinator.base.arguments cimport is_option, to_int_between
from coordinator.session.call cimport Call


cpdef bint parse_end(bytes text, bytes first, bytes second) except -1
cpdef tuple parse_multi_pop(tuple words, bytes first, bytes second)
cpdef bint take_or_wait(Call call, tuple keys, kind, take, bytes timeout) except -1
cpdef bint _serve(kind, take, Call call, bytes key) except -1
