cimport cython

from coordinator.datatypes.bucket cimport Bucket
from coordinator.datatypes.table cimport random_index
from coordinator.db.access cimport AccessClock
from coordinator.db.keyspace cimport Database

ctypedef Py_ssize_t ssize

cdef ssize POOL_SIZE, POSITIONS, PATIENT_BUCKETS
cdef object insort


@cython.final
cdef class EvictionPool:
    cdef list _databases, _candidates
    cdef AccessClock _clock
    cdef str _policy
    cdef bint _evicts, _volatile, _by_chance, _by_deadline
    cdef ssize _samples, _next_db

    @cython.locals(negated_rank=ssize, index=ssize, db=Database)
    cpdef tuple choose(self)
    @cython.locals(found=bint, _=ssize, db=Database)
    cdef bint _refill(self) except -1
    @cython.locals(position=ssize, wanted=ssize, covered=ssize, visited=ssize)
    cdef _sample(self, Database db)
    @cython.locals(start=ssize, taken=ssize, step=ssize, index=ssize, deadline_ms=ssize)
    cdef ssize _sample_bucket(self, Database db, Bucket bucket, ssize wanted) except -1
    @cython.locals(candidates=list)
    cdef _offer(self, Database db, Bucket bucket, ssize index, ssize rank)
    @cython.locals(access=ssize, deadline_ms=ssize)
    cdef bint _is_still_candidate(self, Database db, bytes key, ssize rank) except -1
    cdef ssize _rank(self, ssize access, ssize deadline_ms) noexcept
