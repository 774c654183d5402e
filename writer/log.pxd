cimport cython


@cython.final
cdef class Log:
    cdef public object path, file, written, synced, vouched, inherited
    cdef public bint has_tail, save_tail
    cdef object _disk, _fd

    @cython.locals(pieces=list)
    cpdef append(self, frames, bint synced_on_arrival=*)
    cdef _write(self, number, bytes data)
