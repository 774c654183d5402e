cimport cython

from coordinator.scripting cimport binding, stack
from coordinator.scripting.binding cimport View
from coordinator.scripting.stack cimport Lua, uint64
from protocol.buffer cimport Buffer

ctypedef long long int64

cdef int64 _MAX_INTEGER_BYTES, _MAX_ALIGNMENT, _MAX_NUMBER


@cython.final
cdef class _Format:
    cdef View _text
    cdef int64 _at, _alignment, size, padding
    cdef unsigned char option
    cdef bint little_endian

    cdef _Format start(self, Lua lua)
    @cython.locals(unit=int64)
    cdef bint advance(self, int64 offset) except -1
    cdef bint is_float(self) noexcept
    @cython.locals(option=cython.uchar, size=int64)
    cdef Py_ssize_t _size(self) except -2
    cdef int _control(self) except -1
    @cython.locals(start=int64, number=int64)
    cdef Py_ssize_t _number(self, int64 default) except -1


@cython.locals(layout=_Format, output=Buffer, position=int)
cpdef int pack(Lua lua) except -1
@cython.locals(text=View, size=int64, number=double, bits=uint64)
cdef void _pack_field(Lua lua, _Format layout, int position, Buffer output) except *
@cython.locals(layout=_Format, data=View, length=int64, at=int64, count=int, size=int64)
cpdef int unpack(Lua lua) except -1
cdef int _check_room(int64 size, int64 room) except -1
@cython.locals(bits=uint64)
cdef long long _unpack_field(Lua lua, _Format layout, View data, int64 at, int64 size) except -1
@cython.locals(layout=_Format, total=int64)
cpdef int total_size(Lua lua) except -1
