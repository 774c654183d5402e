cimport cython

from coordinator.acl.user cimport User
from coordinator.db.write_gate cimport WriteGate
from coordinator.execution.authorizer cimport Authorizer
from coordinator.session.client cimport Client
from coordinator.session.command cimport Command


@cython.final
cdef class Admission:
    cdef public bint all_paused
    cdef public str busy_error
    cdef public object script_may_grow, has_lease
    cdef WriteGate _gate
    cdef User _default_user
    cdef Authorizer _authorizer

    cpdef check(self, Client client, Command command, list argv)
    cpdef bint needs_login(self, Client client) except -1
    cpdef bint must_wait(self, Client client, Command command) except -1
    cpdef bint queues(self, Client client, Command command) except -1
