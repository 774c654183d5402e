from coordinator.datatypes.table cimport Table
from protocol.resp cimport RequestParser


cpdef Py_ssize_t prefetch_keys(Table table, RequestParser parser, Py_ssize_t ahead) noexcept
cpdef Py_ssize_t prefetch_records(Table table, records, Py_ssize_t start) except -1
