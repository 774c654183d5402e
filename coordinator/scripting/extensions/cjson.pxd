cimport cython
from libc cimport math

from coordinator.scripting cimport binding, stack
from coordinator.scripting.binding cimport View
from coordinator.scripting.extensions cimport json_decode
from coordinator.scripting.stack cimport Lua
from protocol.buffer cimport Buffer

ctypedef long long int64

cdef int _SPARSE_AS_OBJECT, _SPARSE_RATIO, _SPARSE_SAFE_LENGTH, _ENCODE_DEPTH, _DECODE_DEPTH
cdef int _PRECISION, _KEEP_BUFFER, _ENCODE_INVALID, _DECODE_INVALID
cdef int _OFF, _ON, _AS_NULL, _OPTIONS, _VALUE
cdef dict _ESCAPES

cpdef int new_options(Lua lua) except -1
cdef long long _option(Lua lua, int options, int option) noexcept
cpdef int _configure(dict parameters, Lua lua) except -1
cdef long long _read_choice(Lua lua, int position, choices) except -1
@cython.locals(max_depth=int64, lenient=bint)
cpdef int decode(Lua lua) except -1
@cython.locals(output=Buffer)
cpdef int encode(Lua lua) except -1
cdef int _check_one_argument(Lua lua) except -1
cdef _refusal(Lua lua, int index, str why)
@cython.locals(kind=int)
cdef int _encode(Lua lua, Buffer output, int index, int depth) except -1
@cython.locals(start=int64, at=int64, code=cython.uchar)
cdef int _encode_string(Buffer output, View text, int64 size) except -1
@cython.locals(number=double, invalid=int64)
cdef void _encode_number(Lua lua, Buffer output, int index) except *
@cython.locals(above=int, length=int64, position=int64, empty_size=int64)
cdef void _encode_table(Lua lua, Buffer output, int table, int depth) except *
cdef int _encode_key(Lua lua, Buffer output, int index) except -1
@cython.locals(count=int64, length=int64, position=int64, ratio=int64)
cdef long long _array_length(Lua lua, int table) except -1
