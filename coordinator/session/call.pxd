cimport cython

from coordinator.db.keyspace cimport Database
from coordinator.session.command cimport Command
from coordinator.session.reply cimport Reply


@cython.final
cdef class Call:
    cdef readonly object settings
    cdef public object wait
    cdef public Database db
    cdef readonly Reply reply
    cdef public list argv
    cdef public Command command
    cdef public bint can_block, in_script

    cpdef log_words(self, words)
    cpdef log_request(self)
