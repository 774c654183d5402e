cimport cython

from writer.log cimport Log

cdef double IDLE_SECONDS, SYNC_SECONDS


@cython.final
cdef class Appender:
    cdef readonly Log log
    cdef public object policy
    cdef readonly object syncer
    cdef readonly str write_error
    cdef object _stats, _send, _reported
    cdef list _pending
    cdef long long _last_number, _resend_requested_after
    cdef bint _sync_requested
    cdef double _wrote_at, _checked_at, _retry_at, _warn_at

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
