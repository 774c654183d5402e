cimport cython

from coordinator.base.timers cimport Timers
from coordinator.db.eviction cimport Eviction
from coordinator.db.journal cimport Journal
from coordinator.db.keyspace cimport Keyspace
from coordinator.db.prefetch cimport prefetch_keys
from coordinator.execution.admission cimport Admission
from coordinator.execution.blocking cimport Blocking
from coordinator.execution.executor cimport Executor
from coordinator.execution.registry cimport CommandTable
from coordinator.network.connections cimport Connections
from coordinator.session.client cimport Client
from coordinator.session.command cimport Command


@cython.final
cdef class Dispatcher:
    cdef CommandTable _table
    cdef Keyspace _keyspace
    cdef Journal _journal
    cdef Eviction _eviction
    cdef Connections _connections
    cdef Admission _admission
    cdef Executor _executor
    cdef Blocking _blocking
    cdef Timers _timers
    cdef dict _postponed
    cdef bint _nested

    cpdef read_clock(self)
    @cython.locals(argv=list, prefetched=Py_ssize_t)
    cpdef serve(self, Client client)
    cpdef follow_up(self)
    @cython.locals(command=Command, reply_start=Py_ssize_t)
    cdef _handle(self, Client client, list argv)
    @cython.locals(command=Command)
    cdef Command _admit(self, Client client, list argv)
