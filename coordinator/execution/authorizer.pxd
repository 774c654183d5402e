cimport cython

from coordinator.acl.user cimport User
from coordinator.session cimport permissions
from coordinator.session.client cimport Client
from coordinator.session.command cimport Command


@cython.final
cdef class Authorizer:
    cdef public object on_denial

    @cython.locals(user=User)
    cpdef check(self, Client client, Command command, list argv, str context)
