cimport cython

from coordinator.datatypes.bucket cimport Bucket, position_of
from coordinator.datatypes.hash cimport Hash
from coordinator.datatypes.table cimport Table
from coordinator.db.access cimport AccessClock
from coordinator.db.expiring_hashes cimport ExpiringHashes
from coordinator.db.lazy_free cimport LazyFree
from protocol.memory.value cimport Value

ctypedef Py_ssize_t ssize

cdef ssize NO_DEADLINE, MAX_OPEN


cdef class KeyTable(Table):
    cdef readonly ssize deadline_count
    cdef readonly ExpiringHashes expiring_hashes
    cdef LazyFree _lazy_free
    cdef AccessClock _clock
    cdef list _open_keys, _dying
    cdef ssize _max_open

    @cython.locals(position=ssize, index=ssize)
    cpdef get(self, bytes key)
    @cython.locals(position=ssize, index=ssize)
    cpdef read(self, bytes key)
    @cython.locals(position=ssize, index=ssize)
    cpdef bint touch(self, bytes key) except -1
    cpdef bint put(self, bytes key, value) except -1
    @cython.locals(position=ssize, index=ssize, timed_before=ssize, field_deadline_ms=cython.longlong)
    cpdef bint store(self, bytes key, value, long long deadline_ms) except -1
    cpdef bint remove(self, bytes key) except -1
    cpdef pop(self, bytes key)
    @cython.locals(position=ssize, index=ssize)
    cpdef long long deadline(self, bytes key) except -2
    @cython.locals(position=ssize, index=ssize, timed_before=ssize)
    cpdef set_deadline(self, bytes key, long long deadline_ms)
    @cython.locals(position=ssize, index=ssize)
    cpdef ssize access(self, bytes key) except -2
    @cython.locals(position=ssize, index=ssize)
    cpdef set_access(self, bytes key, ssize access)
    @cython.locals(bucket=Bucket)
    cpdef key_bytes(self, bytes key)
    @cython.locals(keys=list)
    cpdef close_entries(self)
    cpdef bint free_some(self) except -1
    cdef free_last(self, Bucket bucket)
    @cython.locals(position=ssize, index=ssize)
    cdef bint _remove(self, bytes key, bint frees_value) except -1
    cdef _note_open(self, bytes key)
    @cython.locals(position=ssize, index=ssize)
    cdef bint _close(self, bytes key) except -1


@cython.locals(fields=Hash)
cdef long long _earliest_field_deadline(value) except -2
