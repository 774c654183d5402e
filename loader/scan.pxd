cimport cython

from loader cimport crc

cdef int _WHOLE, _MULTI, _EXEC, _SELECT


@cython.final
cdef class Scanner:
    cdef readonly bytes data
    cdef const unsigned char* view
    cdef dict kinds
    cdef bint any_command
    cdef object databases
    cdef unsigned int salt
    cdef public list pieces
    cdef public long long position, time_ms, command_count
    cdef readonly long long origin, at, wanted, number, frame_end, base_end, batch_start, batch_end
    cdef readonly long long synced_number, synced_end, command_start
    cdef long long candidate_number, candidate_end

    cpdef feed(self, bytes data, long long origin)
    @cython.locals(status=int)
    cpdef int frames(self, long long batch_bytes) except? 9999
    @cython.locals(status=int, piece_count=Py_ssize_t, command_count=cython.longlong)
    cpdef int unmarked(self, long long batch_bytes) except? 9999
    @cython.locals(kind=int, in_multi=bint, count=cython.longlong)
    cpdef int body(self, long long start, long long end) except? 9999
    cdef _keep(self, long long start, long long end)
    @cython.locals(
        start=cython.longlong,
        end=cython.longlong,
        number=cython.longlong,
        time_ms=cython.longlong,
        body_bytes=cython.longlong,
        synced=cython.longlong,
        text_end=cython.longlong,
        expected=cython.longlong,
        actual=cython.longlong,
        body_start=cython.longlong,
        body_end=cython.longlong,
        status=int,
    )
    cdef int _frame(self) except? 9999
    cdef void _track_synced(self, long long synced) noexcept
    @cython.locals(start=cython.longlong, end=cython.longlong, in_multi=bint, kind=int)
    cdef int _transaction(self) except? 9999
    cdef int _comment(self, long long end) except? 9999
    @cython.locals(
        argument_count=cython.longlong,
        index=cython.longlong,
        name_start=cython.longlong,
        name_end=cython.longlong,
        start=cython.longlong,
        size=cython.longlong,
        status=int,
        kind=int,
    )
    cdef int _command(self, long long end) except? 9999
    cdef int _kind(self, bytes name) except? 9999
    cdef int _database(self, bytes number) except? 9999
    @cython.locals(start=cython.longlong, value=cython.longlong, status=int)
    cdef long long _length(self, int prefix, long long end) except? 9999
    @cython.locals(at=cython.longlong)
    cdef int _line_end(self, long long end) except? 9999
    @cython.locals(start=cython.longlong, at=cython.longlong, value=cython.longlong)
    cdef long long _digits(self, long long end) except? 9999
    @cython.locals(value=cython.longlong)
    cdef long long _field(self, long long end) except? 9999
    @cython.locals(start=cython.longlong, at=cython.longlong, value=cython.longlong, digit=int)
    cdef long long _checksum(self, long long end) except? 9999
