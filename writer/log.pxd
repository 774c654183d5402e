cimport cython


@cython.final
cdef class Log:
    cdef public object path, file, written, synced, sealed_number, inherited
    cdef public bint has_tail, save_tail, follows_crash
    cdef object _disk, _fd

    @cython.locals(pieces=list)
    cpdef append(self, frames, bint synced_on_arrival=*)
    cpdef check_size(self)
    cdef _write(self, number, bytes data)
