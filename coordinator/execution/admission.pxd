cimport cython

from coordinator.db.write_gate cimport WriteGate
from coordinator.session.client cimport Client
from coordinator.session.command cimport Command


@cython.final
cdef class Admission:
    cdef public bint password_required, all_paused
    cdef public str busy_error
    cdef WriteGate _gate

    cpdef check(self, Client client, Command command)
    cpdef bint must_wait(self, Client client, Command command) except -1
    cpdef bint queues(self, Client client, Command command) except -1
