cimport cython


@cython.final
cdef class Command:
    cdef readonly str name
    cdef public object handler
    cdef readonly object function, keys, find_keys, key_flags, channels, acl
    cdef public list categories
    cdef readonly frozenset flags
    cdef readonly Py_ssize_t arity, name_words
    cdef readonly bint write, may_write, replayable, whole_keyspace, takes_client, takes_server
    cdef readonly bint may_grow, is_cacheable, touches
    cdef public dict subcommands
    cdef public long long calls, total_us, rejected_calls, failed_calls
    cdef readonly long long[64] durations

    @cython.locals(power=int, rest=cython.longlong)
    cpdef count(self, long long duration_us)
    cpdef bint takes(self, Py_ssize_t word_count) except -1
    @cython.locals(first=Py_ssize_t, last=Py_ssize_t, step=Py_ssize_t)
    cpdef keys_of(self, argv)
