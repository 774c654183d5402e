cimport cython

from coordinator.db.journal cimport Journal
from coordinator.persistence.writer_link cimport WriterLink
from coordinator.persistence.durability cimport Safety
from protocol.runtime.bus cimport CoordinatorEnd

cdef int _MESSAGES_PER_TURN


@cython.final
cdef class Persistence:
    cdef dict __dict__  # for all that no hot path reads
    cdef readonly CoordinatorEnd bus
    cdef readonly WriterLink link
    cdef readonly Safety safety
    cdef readonly object rewrites, figures
    cdef object _server
    cdef Journal _journal
    cdef long long _quiet_ticks
    cdef bint _may_have_mail, _stirred

    cpdef publish(self)
    cdef _read_mail(self)
    cdef _hear_writer(self, peer, message)
