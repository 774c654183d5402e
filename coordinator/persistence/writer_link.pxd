cimport cython

from coordinator.persistence.resend_buffer cimport Feed


@cython.final
cdef class WriterLink:
    cdef dict __dict__  # for all that no hot path reads
    cdef readonly object peer, file, written, orders
    cdef public str lost
    cdef readonly bint fenced
    cdef readonly Feed feed
    cdef readonly long long synced_number
    cdef object _send_to, _synced
    cdef bint _is_open, _asked
    cdef long long _sync_wanted, _sync_asked, _last_sent

    cpdef publish(self, frame)
    cpdef receive(self, peer, message)
    cdef _progressed(self, progress)
    cdef _advance(self)
    cdef _send_frames(self, bint everything)
    cdef _send(self, message)
