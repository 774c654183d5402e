cimport cython

cdef long long MAX_WORDS


@cython.final
cdef class RequestParser:
    cdef readonly bint strict
    cdef public bint unauthenticated
    cdef public long long max_word_bytes
    cdef readonly long long offset
    cdef bytes _data
    cdef list _chunks, _words
    cdef Py_ssize_t _position, _wanted_bytes, _chunk_bytes
    cdef long long _data_offset, _missing_words, _number

    cpdef feed(self, bytes chunk)
    @cython.locals(fed_bytes=cython.longlong)
    cpdef Py_ssize_t pending_bytes(self)
    cpdef list next(self)
    cdef _start_on(self, bytes data)
    @cython.locals(rest_bytes=Py_ssize_t, wanted_bytes=Py_ssize_t)
    cdef bint _join_chunks(self) except -1
    @cython.locals(view="const unsigned char*")
    cdef bint _parse(self) except -1
    @cython.locals(after=Py_ssize_t)
    cdef bint _parse_count(self) except -1
    @cython.locals(view="const unsigned char*", start=Py_ssize_t, end=Py_ssize_t)
    cdef bint _parse_word(self) except -1
    @cython.locals(
        view="const unsigned char*",
        size=Py_ssize_t,
        first=Py_ssize_t,
        at=Py_ssize_t,
        number=cython.longlong,
        plain=bint,
    )
    cdef Py_ssize_t _read_number(self, str short_name, str name) except -1
    cdef bint _parse_inline(self) except -1
