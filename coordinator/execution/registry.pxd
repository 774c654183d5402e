cimport cython


@cython.final
cdef class Command:
    cdef readonly str name
    cdef readonly object handler, keys, find_keys, key_flags
    cdef readonly frozenset flags
    cdef readonly Py_ssize_t arity, name_words
    cdef readonly bint write, may_write, whole_keyspace
    cdef public dict subcommands
    cdef public long long calls, total_us, rejected_calls, failed_calls
    cdef readonly long long[64] durations

    @cython.locals(power=int, rest=cython.longlong)
    cpdef count(self, long long duration_us)
    cpdef bint takes(self, Py_ssize_t word_count) except -1


@cython.final
cdef class CommandTable:
    cdef readonly dict commands, replay_only
    cdef dict _spellings

    @cython.locals(found=Command, parent=Command)
    cpdef Command find(self, list argv)
