cimport cython

from protocol.buffer cimport Buffer
from protocol.memory cimport integers
from protocol.memory.block cimport Block
from protocol.memory.integers cimport is_integer, to_integer

ctypedef Py_ssize_t offset
ctypedef unsigned char* memory

cdef Py_ssize_t HEADER_BYTES, UNKNOWN_COUNT
cdef long long MAX_BYTES


cdef class Listpack(Block):
    cpdef int clear(self) except -1
    @cython.locals(checked=Listpack)
    cpdef int load(self, bytes data) except -1
    cpdef bytes encoding(self)
    cpdef Py_ssize_t length(self) except -1
    @cython.locals(count=Py_ssize_t, at=offset)
    cpdef Py_ssize_t count(self) noexcept
    cpdef offset first(self) noexcept
    cpdef offset end(self) noexcept
    cpdef offset next(self, offset at) noexcept
    cpdef offset previous(self, offset at) noexcept
    @cython.locals(_=Py_ssize_t)
    cpdef offset skip(self, offset at, Py_ssize_t count) noexcept
    @cython.locals(count=Py_ssize_t)
    cpdef offset seek(self, Py_ssize_t index) noexcept
    @cython.locals(
        data=memory,
        view="const unsigned char*",
        end=offset,
        start=offset,
        size=Py_ssize_t,
        numeric=bint,
        number=cython.longlong,
        _=Py_ssize_t,
    )
    cpdef offset find(self, bytes item, offset at, Py_ssize_t stride) except -1
    cpdef bytes item(self, offset at)
    @cython.locals(at=offset)
    cpdef list items(self)
    cpdef bint holds_integer(self, offset at) noexcept
    cpdef long long integer(self, offset at) noexcept
    cpdef offset string_start(self, offset at) noexcept
    cpdef Py_ssize_t string_bytes(self, offset at) noexcept
    @cython.locals(start=offset, mine=bytes)
    cpdef int compare(self, offset at, bytes item) except -2
    @cython.locals(data=memory, _=Py_ssize_t)
    cpdef offset reply(self, Buffer buffer, offset at, Py_ssize_t count) except -1
    cpdef int append(self, bytes item) except -1
    @cython.locals(at=offset)
    cpdef int append_integer(self, long long number) except -1
    cpdef offset insert(self, offset at, bytes item) except -1
    cpdef offset insert_pair(self, offset at, bytes first, bytes second) except -1
    cpdef int insert_from(
        self, offset at, Listpack source, offset start, offset stop, Py_ssize_t count
    ) except -1
    cpdef offset replace(self, offset at, bytes item) except -1
    cpdef offset replace_integer(self, offset at, long long number) except -1
    cpdef int delete(self, offset at, Py_ssize_t count) except -1
    @cython.locals(count=Py_ssize_t)
    cpdef int make_room(
        self, offset at, Py_ssize_t removed_bytes, Py_ssize_t added_bytes, Py_ssize_t more_items
    ) except -1
    @cython.locals(data=memory, size=Py_ssize_t, start=offset)
    cpdef offset write_item(self, offset at, bytes item) except -1
    @cython.locals(data=memory, size=Py_ssize_t)
    cpdef offset write_integer(self, offset at, long long number) noexcept


@cython.locals(size=Py_ssize_t)
cpdef Py_ssize_t item_bytes(bytes item) except -1
@cython.locals(magnitude=cython.longlong)
cpdef Py_ssize_t integer_bytes(long long number) noexcept

cdef Py_ssize_t _stated_count(memory data) noexcept
cdef void _write_header(Listpack listpack, Py_ssize_t count) noexcept
cdef bint _is_number(int first) noexcept
cdef Py_ssize_t _encoding_bytes(int first) noexcept
@cython.locals(first=int)
cdef Py_ssize_t _string_bytes(memory data, offset at) noexcept
@cython.locals(first=int)
cdef long long _number(memory data, offset at) noexcept
@cython.locals(first=int)
cdef Py_ssize_t _body_bytes(memory data, offset at) noexcept
@cython.locals(first=int, size=Py_ssize_t)
cdef offset _next(memory data, offset at) noexcept
@cython.locals(size=Py_ssize_t, shift=int, group=Py_ssize_t)
cdef offset _previous(memory data, offset at) noexcept
cdef Py_ssize_t _trailer_bytes(Py_ssize_t size) noexcept
cdef int _trailer_byte(Py_ssize_t size, Py_ssize_t index, Py_ssize_t trailer_bytes) noexcept
@cython.locals(trailer_bytes=Py_ssize_t, index=Py_ssize_t)
cdef offset _write_trailer(memory data, offset at, Py_ssize_t size) noexcept
@cython.locals(data=memory, end=offset, at=offset, count=Py_ssize_t, first=int, size=Py_ssize_t)
cdef int _check(Listpack listpack) except -1
@cython.locals(trailer_bytes=Py_ssize_t, found_bytes=Py_ssize_t, index=Py_ssize_t)
cdef offset _check_trailer(Listpack listpack, offset at, Py_ssize_t size) except -1
