cimport cython

from coordinator.base.vectorcall cimport call_with
from coordinator.db.journal cimport Journal
from coordinator.db.keyspace cimport Keyspace
from coordinator.db.prefetch cimport prefetch_keys
from coordinator.execution.authorizer cimport Authorizer
from coordinator.execution.registry cimport CommandTable
from coordinator.pubsub.tracking cimport Tracking
from coordinator.session.call cimport Call, TrackingMode
from coordinator.session.client cimport Client
from coordinator.session.command cimport Command
from protocol.resp cimport RequestParser

cdef object wall_clock


@cython.final
cdef class Executor:
    cdef public long long commands_run, error_replies, slow_us
    cdef public object error_counts, on_slow, on_command, on_error
    cdef readonly Authorizer authorizer
    cdef public Tracking tracking
    cdef CommandTable _table
    cdef Keyspace _keyspace
    cdef Journal _journal
    cdef object _on_divergence
    cdef long long _clock_us

    @cython.locals(seconds=double)
    cpdef read_clock(self)
    cpdef fix_time(self)
    @cython.locals(
        call=Call, started_us=cython.longlong, duration_us=cython.longlong, reply_start=Py_ssize_t,
        touches=bint, tracking_mode=TrackingMode,
    )
    cpdef execute(self, Client client, Command command, list argv)
    cpdef bint resume(self, Call call, serve, bytes key) except -1
    @cython.locals(call=Call, argv=list, command=Command, prefetched=Py_ssize_t)
    cpdef bint replay(self, Client client, RequestParser parser, bint from_redis) except -1


cdef _invoke(Client client, Command command, list argv)
