cimport cython

from coordinator.base.timers cimport Timers
from coordinator.db.journal cimport Journal
from coordinator.network.client_memory cimport ClientMemory
from coordinator.session.client cimport Client

cdef int READABLE, WRITABLE


@cython.final
cdef class Connections:
    cdef readonly dict by_fd
    cdef public list runnable, pushes, on_close
    cdef readonly set holding
    cdef readonly object default_user
    cdef public long long input_bytes, output_bytes, accepted, closed_for_input, closed_for_output
    cdef readonly ClientMemory memory
    cdef public bint has_redirects
    cdef public long long reads, writes
    cdef readonly Py_ssize_t output_alarm_bytes
    cdef object _settings, _keyspace, _epoll, _last_id
    cdef Timers _timers
    cdef Journal _journal
    cdef list _to_flush
    cdef dict _over_soft_limit
    cdef long long _released, _query_limit_bytes, _push_limit_bytes
    cdef double _next_shrink_at

    @cython.locals(data=bytes)
    cpdef receive(self, Client client)
    cpdef finish_reply(self, Client client, Py_ssize_t start)
    cpdef hold(self, Client client, Py_ssize_t start, long long frame)
    @cython.locals(client=Client)
    cpdef deliver_pushes(self)
    cpdef push(self, Client client, bytes message)
    @cython.locals(client=Client, now=double)
    cpdef tick(self)
    cpdef flush_later(self, Client client)
    @cython.locals(client=Client, clients=list)
    cpdef flush(self, Client running=*)
    cdef _count_memory(self, Client client)
    @cython.locals(unsent=Py_ssize_t, sent=Py_ssize_t, stops_reading=bint, events=int)
    cdef _send(self, Client client)
