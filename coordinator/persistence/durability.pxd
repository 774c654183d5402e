cimport cython

from coordinator.execution.admission cimport Admission
from coordinator.db.journal cimport Journal
from coordinator.persistence.writer_link cimport WriterLink


@cython.final
cdef class Safety:
    cdef dict __dict__  # for all that no hot path reads
    cdef readonly str trouble
    cdef public bint skips_fsync
    cdef object _server
    cdef Journal _journal
    cdef Admission _admission
    cdef WriterLink _link
    cdef long long _unpromised
    cdef dict _awaiting_sync

    cpdef advance(self)
    @cython.locals(link=WriterLink, published=cython.longlong, reached=cython.longlong)
    cdef object _safe_number(self)
