cimport cython

from coordinator.data.keyspace cimport Database
from coordinator.registry cimport Command
from coordinator.reply cimport Reply


@cython.final
cdef class Call:
    cdef public object server, client
    cdef public Database db
    cdef readonly Reply reply
    cdef public list argv
    cdef public Command command
    cdef public bint can_block

    cpdef log_words(self, words)
    cpdef log_request(self)
