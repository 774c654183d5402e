cimport cython

from coordinator.base.standby cimport Standby
from coordinator.base.timers cimport Timers
from coordinator.persistence.spool_file cimport SpoolFile
from coordinator.persistence.writer_link cimport WriterLink

cdef Py_ssize_t MAX_LAG_BYTES, GATHER_BYTES


@cython.final
cdef class Spooler:
    cdef readonly bint enabled, has_work
    cdef readonly str error, path
    cdef WriterLink _link
    cdef Timers _timers
    cdef Standby _standby
    cdef SpoolFile _file
    cdef object _disk, _newest, _gather_timer
    cdef bint _is_on_disk, _must_check
    cdef long long _answered_number, _first_number
    cdef double _usable_until, _retry_at
    cdef Py_ssize_t _gathered_bytes

    @cython.locals(link=WriterLink, size_bytes=Py_ssize_t)
    cpdef publish(self, frame)
    @cython.locals(number=cython.longlong, now=double)
    cpdef on_progress(self)
    @cython.locals(link=WriterLink, standby=Standby, frames=list, must_check=bint, has_turned=bint)
    cpdef write(self)
    @cython.locals(file=SpoolFile, last_number=cython.longlong)
    cdef list _frames_to_write(self)
    @cython.locals(file=SpoolFile)
    cdef _write_file(self, list frames, log_id, written_number, bint must_check)
