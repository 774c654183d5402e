cimport cython

from protocol.rdb.sink cimport Sink
from protocol.rdb.value_writer cimport ValueWriter

cdef long long NO_DEADLINE


@cython.locals(deadline_ms=cython.longlong)
cdef int _write_records(Sink sink, ValueWriter values, list records) except -1
