"""A lookup in a large table waits for three cache misses in a row. Those of a batch of requests or
records overlap if each step is taken for all of them at once.

This only hints: whatever it makes of a malformed request, no state changes.
"""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_GET_SIZE
from cpython.list cimport PyList_GET_ITEM, PyList_GET_SIZE
from cpython.ref cimport PyObject
from libc.stdint cimport uint32_t, uint64_t

from coordinator.datatypes.bucket cimport Bucket, Slot, entry_of, position_of

cdef extern from "Python.h":
    ctypedef struct PyHash_FuncDef:
        Py_hash_t (*hash)(const void* data, Py_ssize_t size) noexcept
    PyHash_FuncDef* PyHash_GetFuncDef()
    void __builtin_prefetch(const void* address)

cdef enum:
    MIN_KEYS = 4096  # fewer stay in the cache
    MAX_REQUESTS = 16
    MAX_WORDS = 32
    MAX_KEY_BYTES = 256
    MAX_DIGITS = 7
    LINE_BYTES = 64


cdef inline Py_ssize_t _read_header(
    const char* data, Py_ssize_t* at, Py_ssize_t end, char prefix
) noexcept:
    """The number of a line such as `$3`, or -1."""
    cdef Py_ssize_t index = at[0] + 1, number = 0
    if index >= end or data[at[0]] != prefix:
        return -1
    while index < min(end, at[0] + 1 + MAX_DIGITS) and b"0" <= data[index] <= b"9":
        number = number * 10 + data[index] - 48
        index += 1
    at[0] = index + 2
    return number


cdef Py_ssize_t _read_positions(RequestParser parser, uint32_t* positions) noexcept:
    cdef const char* data = PyBytes_AS_STRING(parser._data)
    cdef Py_ssize_t at = parser._position, end = PyBytes_GET_SIZE(parser._data)
    cdef Py_ssize_t count, words, word, size
    for count in range(MAX_REQUESTS):
        words = _read_header(data, &at, end, b"*")
        if not 0 < words <= MAX_WORDS:
            return count
        positions[count] = 0
        for word in range(words):
            size = _read_header(data, &at, end, b"$")
            if size < 0 or at + size > end:
                return count
            if word == 1 and size <= MAX_KEY_BYTES:
                positions[count] = <uint32_t>PyHash_GetFuncDef().hash(data + at, size)
            at += size + 2
    return MAX_REQUESTS


cpdef Py_ssize_t prefetch_keys(Table table, RequestParser parser, Py_ssize_t ahead) noexcept:
    cdef uint32_t positions[MAX_REQUESTS]
    if ahead:
        return ahead - 1
    if _is_small(table):
        return MAX_REQUESTS
    return _prefetch(table, positions, _read_positions(parser, positions))


cpdef Py_ssize_t prefetch_records(Table table, records, Py_ssize_t start) except -1:
    cdef uint32_t positions[MAX_REQUESTS]
    cdef Py_ssize_t at, count = min(len(records) - start, MAX_REQUESTS)
    if _is_small(table):
        return MAX_REQUESTS
    for at in range(count):
        positions[at] = position_of(records[start + at][1])
    return _prefetch(table, positions, count)


cdef inline bint _is_small(Table table) noexcept:
    return table.size < MIN_KEYS or table._directory is None


cdef Py_ssize_t _prefetch(Table table, const uint32_t* positions, Py_ssize_t count) noexcept:
    cdef PyObject* buckets[MAX_REQUESTS]
    cdef Py_ssize_t at, index
    cdef char* address
    cdef Slot* slot
    cdef Slot* end
    for at in range(count):
        index = <uint64_t>positions[at] * PyList_GET_SIZE(table._directory) >> 32
        buckets[at] = PyList_GET_ITEM(table._directory, index)
        __builtin_prefetch(buckets[at])
    for at in range(count):
        address = <char*>((<Bucket>buckets[at])._slots + (<Bucket>buckets[at]).guess(positions[at]))
        for index in range(-3, 4, 2):  # A guess is off by about a line.
            __builtin_prefetch(address + index * (LINE_BYTES // 2))
    for at in range(count):
        index = (<Bucket>buckets[at]).index_from(positions[at])
        slot = (<Bucket>buckets[at])._slots + index
        end = (<Bucket>buckets[at])._slots + (<Bucket>buckets[at]).count
        if slot < end and slot.position == positions[at]:
            address = <char*>entry_of(slot[0])
            __builtin_prefetch(address)
            __builtin_prefetch(address + LINE_BYTES)
        else:  # To insert the key, the slots behind it will be moved.
            address = <char*>slot
            while address < <char*>end:
                address += LINE_BYTES
                __builtin_prefetch(address)
    return count
