cimport cython

from coordinator.persistence.resend_buffer cimport ResendBuffer

cdef Py_ssize_t _MAX_BATCHED_FRAME_BYTES, _BATCH_BYTES


@cython.final
cdef class WriterLink:
    cdef dict __dict__  # for all that no hot path reads
    cdef readonly object state, peer, file, written, requests
    cdef public str lost, write_error
    cdef readonly ResendBuffer unwritten
    cdef readonly long long synced_number
    cdef public long long spooled_number
    cdef bint _is_gathering
    cdef object _send_to, _synced
    cdef long long _sync_wanted, _sync_requested, _last_sent

    cpdef bint is_connected(self) except -1
    cpdef bint takes_frames(self) except -1
    cpdef bint is_appending(self) except -1
    @cython.locals(written_number=Py_ssize_t)
    cpdef Py_ssize_t kept_number(self) except -1
    cpdef publish(self, frame, bint gather=*)
    cpdef flush(self)
    cpdef receive(self, peer, message)
    cdef _progressed(self, progress)
    cdef _advance(self)
    @cython.locals(frames=list)
    cdef _send_frames(self, bint everything)
    cdef _send(self, message)


@cython.locals(batched=list, batch=list, room_bytes=Py_ssize_t, size_bytes=Py_ssize_t)
cdef list _batched(list frames)
