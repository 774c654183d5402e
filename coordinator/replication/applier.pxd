cimport cython

from coordinator.db.journal cimport Journal
from coordinator.db.keyspace cimport Keyspace
from coordinator.db.prefetch cimport prefetch_keys
from coordinator.execution.executor cimport Executor
from coordinator.execution.registry cimport CommandTable
from coordinator.session.client cimport Client
from coordinator.session.command cimport Command
from protocol.resp cimport RequestParser


@cython.final
cdef class Applier:
    cdef readonly str failure
    cdef public bint has_diverged, ack_requested
    cdef CommandTable _table
    cdef Keyspace _keyspace
    cdef Journal _journal
    cdef Executor _executor
    cdef Client _client
    cdef RequestParser _parser
    cdef bytearray _unapplied
    cdef long long _applied_offset
    cdef list _transaction
    cdef str _error

    @cython.locals(argv=list, prefetched=Py_ssize_t)
    cdef _run_all(self)
    @cython.locals(command=Command)
    cdef _handle(self, list argv)
    cdef bint _run(self, Command command, list argv) except -1
