cimport cython

from coordinator.execution.dispatcher cimport Dispatcher
from coordinator.session.client cimport Client
from coordinator.network.connections cimport Clients

cdef int READABLE, BROKEN


@cython.final
cdef class Loop:
    cdef object _server, _epoll
    cdef Clients _clients
    cdef Dispatcher _dispatcher
    cdef dict _readers

    @cython.locals(clients=Clients)
    cpdef turn(self)
    @cython.locals(ready=list, client=Client, events=int)
    cdef _poll(self, double timeout_seconds, Client skipped)
