cimport cython


@cython.locals(
    view="const unsigned char*",
    size=Py_ssize_t,
    at=Py_ssize_t,
    index=Py_ssize_t,
    all_bits=cython.ulonglong,
    factor=cython.ulonglong,
    code=cython.ulonglong,
    block=cython.ulonglong,
    byte=cython.ulonglong,
)
cpdef murmur64(bytes element)

# Once Cython knows a bytearray, it takes no `bytes` for a slice of it.
@cython.locals(ranks=object)
cpdef registers(data)
@cython.locals(spread=object)
cpdef store_dense(data, ranks)

@cython.locals(at=Py_ssize_t, previous=Py_ssize_t, first=Py_ssize_t, length=Py_ssize_t)
cdef tuple _find_run(bytearray data, Py_ssize_t index)

@cython.locals(opcode=int)
cdef Py_ssize_t _run_length(data, Py_ssize_t at) except -1

cdef Py_ssize_t _run_bytes(int opcode) noexcept
