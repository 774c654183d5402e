cimport cython

from coordinator.base.arguments cimport checked_sum, to_int
from coordinator.commands.data.expiry cimport expire_at, keep_for_ever, remove, to_deadline_ms
from coordinator.commands.helpers.set_options cimport SetOptions, parse_options
from coordinator.commands.helpers.storing cimport store_value
from coordinator.session.call cimport Call
from protocol.memory.integers cimport to_text


cpdef long long from_start(long long position, long long size) noexcept
cpdef bytearray editable(Call call, bytes key, value, Py_ssize_t size_bytes)
cdef _store(Call call, bytes key, bytes value)
@cython.locals(at=Py_ssize_t)
cdef _store_pairs(Call call, tuple pairs)
@cython.locals(at=Py_ssize_t)
cdef _store_if_new(Call call, tuple pairs)
cdef _store_until(Call call, bytes key, bytes value, long long deadline_ms)
cdef _store_and_log(Call call, bytes key, bytes value, long long deadline_ms)
cdef long long _chosen_deadline(Call call, SetOptions chosen) except? -3
cdef bint _meets_condition(Call call, bytes key, SetOptions chosen) except -1
@cython.locals(deadline_ms=cython.longlong)
cdef _set_with_options(Call call, bytes key, bytes value, tuple options)
@cython.locals(total=cython.longlong)
cdef _increment(Call call, bytes key, long long step)
