cimport cython

from coordinator.scripting cimport binding, stack
from coordinator.scripting.binding cimport View
from coordinator.scripting.stack cimport Lua, uint64
from protocol.buffer cimport Buffer

ctypedef long long int64

cdef int _FIXED_MAP, _FIXED_ARRAY, _FIXED_STRING, _FIXED_NEGATIVE, _NIL, _FALSE, _TRUE
cdef int _FLOAT32, _UINT8, _INT8, _STRING8, _ARRAY16, _MAP16, _MAX_PACKED_DEPTH

@cython.locals(count=int, position=int, output=Buffer)
cpdef int pack(Lua lua) except -1
@cython.locals(size=int64)
cdef int _pack(Lua lua, Buffer output, int index, int depth) except -1
cdef int _add_shortest(Buffer output, int first, int size, int64 number, uint64 magnitude) except -1
@cython.locals(whole=int64, single=double, size=int, magnitude=uint64)
cdef int _pack_number(Buffer output, double number) except -1
@cython.locals(count=int64, largest=int64, position=int64, is_array=bint, above=int)
cdef void _pack_table(Lua lua, Buffer output, int table, int depth) except *

@cython.locals(first=int)
cdef long long _unpack(Lua lua, View data, int64 at, int64 end) except -1
@cython.locals(size=int, bits=uint64)
cdef long long _unpack_sized(Lua lua, View data, int64 at, int64 end, int first) except -1
cdef long long _unpack_string(Lua lua, View data, int64 at, int64 end, int64 size) except -1
@cython.locals(position=int64)
cdef long long _unpack_table(
    Lua lua, View data, int64 at, int64 end, int64 count, bint is_map
) except -1
cdef int _need(int64 size, int64 room) except -1
@cython.locals(data=View, end=int64, at=int64, count=int, wants_all=bint)
cdef int _unpack_some(Lua lua, int64 limit, int64 offset) except -1
cpdef int unpack(Lua lua) except -1
cpdef int unpack_one(Lua lua) except -1
cpdef int unpack_limit(Lua lua) except -1
