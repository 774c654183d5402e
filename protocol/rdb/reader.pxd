cimport cython

from protocol.rdb.source cimport Source
from protocol.rdb.value_reader cimport ValueReader

cdef Py_ssize_t BATCH_BYTES


@cython.final
cdef class RdbReader:
    cdef readonly int version
    cdef readonly bint unchecked
    cdef readonly Py_ssize_t empty_keys
    cdef Source _source
    cdef ValueReader _values
    cdef bytes _key
    cdef bint _check_crc
    cdef object _db, _deadline_ms
    cdef Py_ssize_t _item_offset

    @cython.locals(
        source=Source, stop_bytes=Py_ssize_t, first_opcode=int, string_encoding=int, encoding=int
    )
    cdef object _read_records(self, list records)
    cdef void _read_collection(self, list records, int encoding)
    cdef bint _read_attribute(self, int opcode)
