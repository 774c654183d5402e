cimport cython

from coordinator.base.timers cimport Timers
from coordinator.db.journal cimport Journal
from coordinator.db.keyspace cimport Database, Keyspace
from coordinator.execution.executor cimport Executor
from coordinator.network.connections cimport Connections
from coordinator.session.call cimport Wait
from coordinator.session.client cimport Client


@cython.final
cdef class Blocking:
    cdef readonly dict blocked, conditions
    cdef Keyspace _keyspace
    cdef Journal _journal
    cdef Connections _connections
    cdef Executor _executor
    cdef Timers _timers

    @cython.locals(wait=Wait, queues=dict)
    cpdef add(self, Client client)
    @cython.locals(wait=Wait, waiters=dict, queues=dict)
    cpdef cancel(self, Client client)
    @cython.locals(ready=dict, db=Database, queues=dict)
    cpdef serve_ready(self)
    @cython.locals(queues=dict)
    cdef _serve_in_turn(self, Database db, bytes key)
    @cython.locals(wait=Wait)
    cdef bint _serve(self, Client client, bytes key) except -1
    @cython.locals(reply_start=Py_ssize_t)
    cdef bint _try(self, Client client, serve, bytes key, long long required_frame) except -1
