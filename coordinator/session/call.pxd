cimport cython

from coordinator.db.keyspace cimport Database
from coordinator.execution.registry cimport Command
from coordinator.session.reply cimport Reply


@cython.final
cdef class Call:
    cdef public object server, client, settings
    cdef public Database db
    cdef readonly Reply reply
    cdef public list argv
    cdef public Command command
    cdef public bint can_block

    cpdef log_words(self, words)
    cpdef log_request(self)
