cimport cython

from coordinator.base.patterns cimport Pattern


@cython.final
cdef class KeyPattern:
    cdef readonly bytes text
    cdef readonly int access
    cdef Pattern pattern


@cython.final
cdef class Selector:
    cdef public bint all_commands, all_keys, all_channels
    cdef public set commands
    cdef public dict first_arguments, channels
    cdef public list command_rules, keys

    cpdef bint allows_command(self, str name, list argv) except -1
    @cython.locals(each=KeyPattern)
    cpdef bint allows_key(self, bytes key, int access) except -1
    @cython.locals(pattern=Pattern)
    cpdef bint allows_channel(self, bytes channel, bint is_pattern) except -1


@cython.final
cdef class User:
    cdef readonly bytes name
    cdef public bint enabled, nopass, restricted
    cdef public bytes sanitize_rule
    cdef public list digests, selectors
