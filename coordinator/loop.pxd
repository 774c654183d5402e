cimport cython

from coordinator.base.timers cimport Timers
from coordinator.execution.blocking cimport Blocking
from coordinator.execution.dispatcher cimport Dispatcher
from coordinator.network.connections cimport Connections
from coordinator.persistence.manager cimport Persistence
from coordinator.replication.manager cimport Replication
from coordinator.session.client cimport Client

cdef int READABLE, BROKEN


@cython.final
cdef class Loop:
    cdef object _epoll, _lazy_free, _reconcile
    cdef dict _readers
    cdef Timers _timers
    cdef Connections _connections
    cdef Dispatcher _dispatcher
    cdef Blocking _blocking
    cdef Persistence _persistence
    cdef Replication _replication

    @cython.locals(connections=Connections, persistence=Persistence)
    cpdef turn(self, bint may_sleep=*)
    @cython.locals(ready=list, client=Client, events=int)
    cdef _poll(self, double timeout_seconds, Client skipped)
