cimport cython


@cython.final
cdef class Log:
    cdef public object path, file, written, synced, sealed_number, inherited
    cdef readonly long long filler_end
    cdef public bint has_tail, save_tail, follows_crash
    cdef object _disk, _fd

    cpdef append(self, frames, bint synced_on_arrival=*)
    @cython.locals(size=cython.longlong, offset=cython.longlong)
    cpdef check_size(self)
    cpdef release_filler(self)
    cdef _write(self, number, bytes data)
