cimport cython

from coordinator.base.arguments cimport is_option, to_int
from coordinator.session.call cimport Call
from protocol.memory.integers cimport to_text

ctypedef long long int64

cdef int64 _MAX_MS
cdef int _NX, _XX, _GT, _LT


@cython.locals(given=int64, unit_ms=int64, base_ms=int64, lowest=int64)
cpdef int64 to_deadline_ms(Call call, bytes form, bytes text, bint may_be_past=*) except? -1
cpdef expire_at(Call call, bytes key, int64 deadline_ms)
cpdef bint remove(Call call, bytes key) except -1
cpdef bint keep_for_ever(Call call, bytes key) except -1
cpdef int64 unit_of(bytes form) except -1
cpdef int64 base_of(Call call, bytes form) noexcept
@cython.locals(conditions=int, deadline_ms=int64, allowed=bint)
cdef _expire(Call call, bytes key, bytes form, bytes time, tuple options)
@cython.locals(conditions=int)
cdef int _parse_conditions(tuple options) except -1
cpdef int parse_condition(bytes option) except -1
cpdef bint meets(int64 conditions, int64 old_ms, int64 new_ms) except -1
@cython.locals(deadline_ms=int64, time_ms=int64, unit_ms=int64)
cdef _reply_deadline(Call call, bytes key, bytes form)
