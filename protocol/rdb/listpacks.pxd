cimport cython

from protocol.memory cimport integers
from protocol.memory.block cimport Block
from protocol.memory.integers cimport is_integer
from protocol.memory.listpack cimport Listpack, integer_bytes, memory, offset

cdef unsigned long long _MASK, _MULTIPLIER
cdef Py_ssize_t DISPUTED_FROM_BYTES, _SLOT_BYTES


cpdef int load_listpack(Listpack listpack, bytes data) except -1
@cython.locals(at=offset, size=Py_ssize_t)
cpdef bint is_portable(Listpack listpack) noexcept
@cython.locals(data=memory, at=offset, end=offset, first=int, following=offset)
cpdef bint is_canonical(Listpack listpack) except -1
cdef bint _may_spell_integer(int first, int last) noexcept
cdef bint _has_shortest_encoding(Listpack listpack, offset at, offset following) noexcept
@cython.locals(
    bits=int,
    size=Py_ssize_t,
    data=memory,
    table=memory,
    at=offset,
    index=Py_ssize_t,
    following=offset,
    code=cython.ulonglong,
    slot=Py_ssize_t,
    other=offset,
    _=Py_ssize_t,
)
cpdef bint has_repeats(Listpack listpack, Py_ssize_t count, int stride, Block slots) except -1
@cython.locals(data=memory, index=Py_ssize_t)
cdef bint _are_equal(Listpack listpack, offset earlier, offset at, Py_ssize_t size) noexcept
