cimport cython

from coordinator.db.journal cimport Journal
from coordinator.session.client cimport Client

cdef int READABLE, WRITABLE


@cython.final
cdef class Clients:
    cdef readonly dict by_fd
    cdef public list runnable, pushes
    cdef readonly set holding
    cdef public long long input_bytes, output_bytes, connections
    cdef readonly Py_ssize_t output_alarm_bytes
    cdef object _server, _epoll, _last_id
    cdef Journal _journal
    cdef list _to_flush
    cdef dict _over_soft_limit
    cdef long long _released, _query_limit_bytes

    @cython.locals(data=bytes)
    cpdef receive(self, Client client)
    @cython.locals(client=Client)
    cpdef deliver_pushes(self)
    cpdef flush_later(self, Client client)
    @cython.locals(client=Client, clients=list)
    cpdef flush(self, Client running=*)
    @cython.locals(unsent=Py_ssize_t, sent=Py_ssize_t, deaf=bint, events=int)
    cdef _send(self, Client client)
