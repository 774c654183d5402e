cimport cython

from coordinator.pubsub.tracking_table cimport TrackingTable
from coordinator.session.call cimport TrackingMode
from coordinator.session.client cimport Client
from coordinator.session.command cimport Command
from coordinator.session.reply cimport Reply


@cython.final
cdef class Prefix:
    cdef readonly dict clients
    cdef dict changed


@cython.final
cdef class Tracking:
    cdef readonly dict clients, redirect_targets, prefixes
    cdef readonly TrackingTable table
    cdef public TrackingMode running
    cdef object _keyspace, _timers, _push
    cdef long long _max_keys
    cdef list _prefix_sizes, _changed_prefixes
    cdef Reply _scratch

    @cython.locals(is_wanted=bint)
    cpdef after_command(self, TrackingMode mode, Command command, list argv)
    @cython.locals(size=Py_ssize_t, writer=TrackingMode, prefix=Prefix)
    cpdef invalidate(self, bytes key, bint has_expired)
    @cython.locals(client=Client, mode=TrackingMode)
    cdef _tell_readers(self, bytes key, TrackingMode writer)
    cdef _note_change(self, Prefix prefix, bytes key, TrackingMode writer)
    @cython.locals(prefix=Prefix, client=Client, mode=TrackingMode, changed=dict, keys=list)
    cpdef _broadcast(self)
    @cython.locals(mode=TrackingMode, reply=Reply, target=Client)
    cdef _send(self, Client client, list keys)
    cdef bint _trim(self, Py_ssize_t most) except -1
