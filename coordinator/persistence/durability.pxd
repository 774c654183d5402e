cimport cython

from coordinator.db.journal cimport Journal
from coordinator.db.write_gate cimport WriteGate
from coordinator.persistence.writer_link cimport WriterLink


@cython.final
cdef class Durability:
    cdef public bint skips_fsync, closing
    cdef public object safe_on_set
    cdef object _settings, _folder
    cdef Journal _journal
    cdef WriteGate _gate
    cdef WriterLink _link
    cdef long long _unpromised

    cpdef advance(self)
    @cython.locals(link=WriterLink, published=cython.longlong, reached=cython.longlong)
    cdef Py_ssize_t _safe_number(self) except -1
