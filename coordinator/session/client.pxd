cimport cython

from coordinator.session.call cimport Call, TrackingMode
from coordinator.session.reply cimport Reply
from protocol.buffer cimport Buffer
from protocol.resp cimport RequestParser


@cython.final
@cython.trashcan(True)  # A long chain is freed without recursion.
cdef class Hold:
    cdef readonly long long offset, frame
    cdef readonly double since
    cdef Hold next


@cython.final
cdef class Client:
    cdef dict __dict__  # for all that no hot path reads
    cdef readonly int fd
    cdef public object tls
    cdef readonly RequestParser parser
    cdef readonly Call call
    cdef readonly Reply reply
    cdef readonly Buffer output
    cdef public double active_at
    cdef public long long required_frame, sent_bytes, queued_bytes, push_bytes
    cdef public Py_ssize_t subscriptions, muted_replies
    cdef public bint is_replica, is_follower, monitoring, transaction_failed, watch_broken
    cdef public bint authenticated, congested, closing, input_ended, closed, flush_pending
    cdef public int epoll_events
    cdef public bint no_evict, is_redirect_target
    cdef public long long counted_bytes, evictable_bytes
    cdef public list transaction, postponed, watched
    cdef readonly Hold first_hold
    cdef Hold _last_hold

    cpdef bint is_paused(self) except -1
    cpdef bint is_blocked(self) except -1
    cpdef Py_ssize_t buffer_bytes(self) except -1
    @cython.locals(hold=Hold)
    cpdef hold(self, Py_ssize_t start, long long frame, long long safe, double now)
    cpdef Py_ssize_t releasable_bytes(self, long long safe) except -1
    @cython.locals(mode=TrackingMode)
    cpdef end_caching(self)
    cpdef unwatch(self)
    @cython.locals(word=bytes)
    cpdef enqueue(self, command, list argv)
    cpdef end_transaction(self)
