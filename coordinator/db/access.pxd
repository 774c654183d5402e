cimport cython

from coordinator.datatypes.bucket cimport Bucket

ctypedef Py_ssize_t ssize

cdef ssize TICK_MS, TICK_MASK, MINUTE_MS, COUNT_BITS, MINUTE_MASK, MAX_COUNT, NEW_COUNT
cdef object random


@cython.final
cdef class AccessClock:
    cdef readonly bint is_lfu
    cdef public bint has_child
    cdef bint _only_writes, _evicts_by_use, _records
    cdef ssize _log_factor, _decay_minutes, _now_ms, _tick, _last_position

    cpdef void begin(self, ssize now_ms, bint touches, bint writes) noexcept
    cdef void stamp_new(self, Bucket bucket, ssize index, ssize position) noexcept
    @cython.locals(access=ssize)
    cdef int touch(self, Bucket bucket, ssize index, ssize position) except -1
    cpdef ssize idle_ms(self, ssize access) noexcept
    @cython.locals(count=ssize, minutes=ssize)
    cpdef ssize count(self, ssize access) noexcept
    cdef ssize rank(self, ssize access) noexcept
    cpdef ssize of_new_key(self) noexcept
    cpdef ssize of_idle_ms(self, ssize idle_ms) noexcept
    cpdef ssize of_count(self, ssize count) noexcept
    @cython.locals(count=ssize, chance=double)
    cdef ssize _counted(self, ssize access) except -1
