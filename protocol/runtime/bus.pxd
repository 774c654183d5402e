cimport cython

from protocol.envelope cimport decode, encode

cdef object _NOBLOCK, _MORE, _poll_sockets


cdef class End:
    cdef readonly object fd
    cdef public object epoch
    cdef object _context, _socket, _send, _recv, _interest

    cpdef bint has_message(self) except -1


@cython.final
cdef class CoordinatorEnd(End):
    cdef object _last_peer, _socket_file
    cdef int _listeners

    cpdef bint send(self, peer, message) except -1
    cpdef tuple receive(self)


@cython.final
cdef class WorkerEnd(End):
    cdef object _poll
    cdef bint _forked

    cdef _follow_folder(self)
