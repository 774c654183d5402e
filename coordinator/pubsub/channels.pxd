cimport cython

from coordinator.base.patterns cimport Pattern
from coordinator.session.client cimport Client
from coordinator.session.reply cimport Reply


cpdef bint matches_channel(Pattern pattern, bytes channel) except -1


cdef class Subscriptions:
    cdef readonly bytes prefix, message_word
    cdef readonly dict listeners
    cdef dict _names


cdef class PatternSubscriptions(Subscriptions):
    cdef readonly dict compiled


@cython.final
cdef class PubSub:
    cdef readonly Subscriptions channels, shard_channels
    cdef readonly PatternSubscriptions patterns
    cdef object _push
    cdef Reply _scratch

    @cython.locals(sent=Py_ssize_t, pattern=Pattern)
    cpdef Py_ssize_t publish(self, bytes channel, bytes message) except -1
    @cython.locals(listeners=dict, client=Client, encoded=list)
    cdef Py_ssize_t _send(self, Subscriptions kind, bytes name, tuple words) except -1
    cdef bytes _encode(self, bint resp3, tuple words)
