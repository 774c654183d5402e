cimport cython

from coordinator.acl.user cimport User
from coordinator.db.keyspace cimport Database
from coordinator.session.command cimport Command
from coordinator.session.reply cimport Reply


@cython.final
cdef class Wait:
    cdef readonly object keys, kind, serve, timeout_ms, on_timeout
    cdef public long long retry_ms


@cython.final
cdef class TrackingMode:
    cdef readonly object client_id
    cdef public object redirect_id
    cdef public bint redirect_broken, bcast, optin, optout, noloop, caching
    cdef public list prefixes


@cython.final
cdef class Call:
    cdef public TrackingMode tracking
    cdef readonly object settings
    cdef public Wait wait
    cdef public Database db
    cdef public User user
    cdef readonly Reply reply
    cdef public list argv
    cdef public Command command
    cdef public bint can_block, in_script, no_touch

    cpdef log_words(self, words)
    cpdef log_request(self)
