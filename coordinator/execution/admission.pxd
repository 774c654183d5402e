cimport cython

from coordinator.db.journal cimport Journal
from coordinator.session.client cimport Client
from coordinator.execution.registry cimport Command


@cython.final
cdef class Admission:
    cdef public bint password_required, loading, writes_paused, all_paused, stopping
    cdef public str write_refusal, busy_refusal
    cdef public long long room_bytes
    cdef Journal _journal

    cpdef check(self, Client client, Command command)
    @cython.locals(full=bint)
    cpdef bint must_wait(self, Client client, Command command) except -1
    cpdef bint queues(self, Client client, Command command) except -1
