cimport cython

from coordinator.datatypes.bucket cimport Bucket, position_of, read_untouched
from protocol.buffer cimport Buffer
from protocol.memory.allocator cimport used_bytes
from protocol.memory.value cimport Value

ctypedef Py_ssize_t ssize

cdef ssize SPLIT_SIZE, MERGE_SIZE, POSITIONS, FREE_STEP, PLACE_BYTES, NO_DEADLINE
cdef object random

@cython.locals(share=double)
cpdef ssize random_index(ssize count) except -1


cdef class Table(Value):
    cdef readonly ssize size
    cdef ssize _held_bytes
    cdef Bucket _only
    cdef list _directory

    cpdef ssize length(self) except -1
    cpdef bytes encoding(self)
    cpdef ssize memory_bytes(self) except -1
    @cython.locals(copy=Table, bucket=Bucket, index=ssize)
    cpdef Value copy(self)
    @cython.locals(bucket=Bucket, directory=list, _=ssize)
    cpdef bint free_some(self) except -1
    cdef free_last(self, Bucket bucket)
    @cython.locals(position=ssize)
    cpdef bint contains(self, bytes key) except -1
    @cython.locals(position=ssize, index=ssize)
    cpdef get(self, bytes key)
    @cython.locals(position=ssize, index=ssize, before=ssize)
    cpdef bint put(self, bytes key, value) except -1
    cpdef pop(self, bytes key)
    @cython.locals(position=ssize, index=ssize, before=ssize)
    cpdef bint remove(self, bytes key) except -1
    @cython.locals(bucket=Bucket, index=ssize)
    cpdef bytes random_key(self)
    @cython.locals(keys=list, position=ssize, last=ssize, start=ssize, index=ssize)
    cpdef tuple scan(self, cursor, ssize count)
    cpdef list all_keys(self)
    @cython.locals(bucket=Bucket)
    cpdef reply(self, Buffer buffer, bint keys, bint values)
    @cython.locals(found=list, position=ssize)
    cpdef list buckets(self)
    cdef Bucket bucket_at(self, ssize position)
    cdef ssize end_of(self, Bucket bucket, ssize position) noexcept
    cdef after_insert(self, Bucket bucket, ssize position)
    cdef after_remove(self, ssize position)
    @cython.locals(end=ssize, middle=ssize, upper=Bucket)
    cdef _split(self, Bucket bucket, ssize position)
    @cython.locals(span=ssize, end=ssize, lower=Bucket, upper=Bucket)
    cdef bint _merge(self, Bucket bucket, ssize position) except -1
    @cython.locals(directory=list, place=ssize)
    cdef _assign(self, ssize start, ssize end, Bucket bucket)
    cdef _set_directory(self, list directory)
