cimport cython

from writer.log cimport Log
from writer.syncer cimport Syncer

cdef double IDLE_SECONDS, SYNC_SECONDS


@cython.final
cdef class Appender:
    cdef readonly Log log
    cdef readonly Syncer syncer
    cdef readonly str write_error
    cdef object _policy, _stats, _send, _reported
    cdef list _pending
    cdef long long _last_number, _resend_requested_after
    cdef bint _sync_requested, _syncs_each_write
    cdef double _wrote_at, _checked_at, _retry_at, _warn_at, _prefill_at

    @cython.locals(number=cython.longlong)
    cpdef accept(self, frame)
    @cython.locals(now=double)
    cpdef step(self)
    cdef _write(self, double now)
    cdef _try(self, change)
    cdef bint _postpones(self, double now) except -1
    cdef bint _has_unsynced(self) except -1
    cdef bint _needs_seal(self) except -1
    cdef bint _sync_is_due(self, double now) except -1
    cdef _report(self)
