cimport cython

from coordinator.datatypes.bucket cimport Bucket
from coordinator.datatypes.hash cimport Hash
from coordinator.db.key_table cimport KeyTable
from coordinator.db.keyspace cimport Database, Keyspace

ctypedef Py_ssize_t ssize

cdef ssize _SAMPLE_KEYS, _SAMPLE_BUCKETS, _POSITIONS


@cython.final
cdef class ActiveExpiry:
    cdef public bint enabled
    cdef Keyspace _keyspace
    cdef object _average_ttl_ms, _cursors
    cdef ssize _next_db

    @cython.locals(keys=list)
    cdef bint _sweep_hashes(self, Database db) except -1
    @cython.locals(fields=Hash, due=list)
    cdef _sweep_fields(self, Database db, bytes key)
    @cython.locals(
        values=KeyTable, cursor=ssize, sampled=ssize, visited=ssize, _=ssize, due=list
    )
    cdef bint _sweep_sample(self, Database db) except -1
    @cython.locals(
        index=ssize, alive=ssize, now_ms=cython.longlong, deadline_ms=cython.longlong,
        earliest_ms=cython.longlong, total_ms=double,
    )
    cdef _collect_due(self, Database db, Bucket bucket, list due)
