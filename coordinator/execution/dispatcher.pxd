cimport cython

from coordinator.execution.admission cimport Admission
from coordinator.session.call cimport Call
from coordinator.db.keyspace cimport Keyspace
from coordinator.db.journal cimport Journal
from coordinator.session.client cimport Client
from coordinator.network.connections cimport Clients
from coordinator.execution.registry cimport Command, CommandTable
from protocol.resp cimport RequestParser

cdef object wall_clock


@cython.final
cdef class Dispatcher:
    cdef public long long commands_run, error_replies, slow_us
    cdef public object error_counts, on_slow, on_command
    cdef object _server
    cdef CommandTable _table
    cdef Keyspace _keyspace
    cdef Journal _journal
    cdef Clients _clients
    cdef Admission _admission
    cdef list _postponed
    cdef bint _busy
    cdef long long _clock_us

    cpdef read_clock(self)
    @cython.locals(argv=list)
    cpdef serve(self, Client client)
    @cython.locals(started_us=cython.longlong, duration_us=cython.longlong, reply_start=Py_ssize_t)
    cpdef execute(self, Call call, Command command, list argv)
    @cython.locals(argv=list, command=Command)
    cpdef replay(self, Call call, RequestParser parser)
    cpdef follow_up(self)
    @cython.locals(call=Call, command=Command, reply_start=Py_ssize_t)
    cdef _request(self, Client client, list argv)
    @cython.locals(command=Command)
    cdef Command _admit(self, Client client, list argv)
    cdef _settle(self, Client client, Py_ssize_t reply_start)
    @cython.locals(seconds=double)
    cdef _measure(self)


@cython.locals(count=Py_ssize_t)
cdef _invoke(Call call, Command command, list argv)
