cimport cython

from protocol.buffer cimport Buffer


@cython.final
cdef class Journal:
    cdef public bint recording, streaming, in_group
    cdef public long long number, safe, local_safe, newest_write, barrier, required_frame, changes
    cdef Buffer _frame
    cdef Py_ssize_t _db, _unit_start, _unit_effects

    cpdef begin_unit(self)
    cpdef end_unit(self)
    cpdef log(self, Py_ssize_t db, words)
    cpdef require(self, long long number)
    cpdef set_safe(self, long long number)
    cpdef Py_ssize_t open_bytes(self) except -1
    cpdef bytes close_frame(self)
    @cython.locals(size=Py_ssize_t)
    cdef _add(self, Py_ssize_t db, words)
