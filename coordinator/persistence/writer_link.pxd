cimport cython

from coordinator.persistence.resend_buffer cimport ResendBuffer


@cython.final
cdef class WriterLink:
    cdef dict __dict__  # for all that no hot path reads
    cdef readonly object state, peer, file, written, requests
    cdef public str lost
    cdef readonly ResendBuffer unwritten
    cdef readonly long long synced_number
    cdef object _send_to, _synced
    cdef long long _sync_wanted, _sync_requested, _last_sent

    cpdef bint is_connected(self) except -1
    cpdef bint takes_frames(self) except -1
    cpdef publish(self, frame)
    cpdef receive(self, peer, message)
    cdef _progressed(self, progress)
    cdef _advance(self)
    cdef _send_frames(self, bint everything)
    cdef _send(self, message)
