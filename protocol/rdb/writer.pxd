cimport cython

from protocol.rdb.sink cimport Sink


@cython.locals(no_deadline=cython.longlong, deadline_ms=cython.longlong, encoding=int)
cdef void _write_records(Sink sink, list records)

cpdef void write_value(Sink sink, int encoding, object value)
