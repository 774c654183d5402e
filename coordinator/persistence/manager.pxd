cimport cython

from coordinator.base.timers cimport Timers
from coordinator.db.journal cimport Journal
from coordinator.db.keyspace cimport Keyspace
from coordinator.persistence.durability cimport Durability
from coordinator.persistence.spooler cimport Spooler
from coordinator.persistence.writer_link cimport WriterLink

cdef int _MESSAGES_PER_TURN


@cython.final
cdef class Persistence:
    cdef dict __dict__  # for all that no hot path reads
    cdef readonly str aof_error
    cdef public bint shutting_down, must_reconcile
    cdef readonly object bus, rewrites, spool_drain
    cdef readonly Spooler spooler
    cdef readonly WriterLink link
    cdef readonly Durability durability
    cdef Keyspace _keyspace
    cdef Journal _journal
    cdef Timers _timers
    cdef public object on_frame
    cdef double _next_sample_at
    cdef long long _quiet_ticks
    cdef bint _may_have_messages

    cpdef bint has_work(self) except -1
    cpdef end_frame(self)
    @cython.locals(has_fail_points=bint)
    cdef _publish(self, bint may_spool)
    cpdef handle_messages(self)
    cdef _handle_writer(self, peer, message)
