cimport cython

from coordinator.scripting cimport binding
from coordinator.scripting.binding cimport View
from coordinator.scripting.stack cimport Lua
from protocol.buffer cimport Buffer

ctypedef long long int64
ctypedef unsigned char byte

cdef int _END, _BAD, _STRING, _NUMBER, _BOOLEAN, _NULL, _EXACT_DIGITS

@cython.locals(text=View, size=int64, parser=_Parser)
cdef int decode(Lua lua, int64 max_depth, bint lenient) except -1


@cython.final
cdef class _Parser:
    cdef Lua _lua
    cdef View _text
    cdef int64 _max_depth, _at, _token_at
    cdef bint _lenient
    cdef str _problem

    cdef int parse(self, Lua lua, View text, int64 max_depth, bint lenient) except -1
    cdef int _expect(self, byte token, byte wanted, str name) except -1
    cdef _unexpected(self, byte token, str name)
    cdef int _value(self, byte token, int depth) except -1
    @cython.locals(lua=Lua, closer=byte, position=int, token=byte)
    cdef void _table(self, bint is_object, int depth) except *
    @cython.locals(first=byte)
    cdef int _scan(self) except -1
    @cython.locals(at=int64, letter=byte)
    cdef bint _skip(self, bytes word) except -1
    cdef int _bad(self, str problem) except -1
    @cython.locals(
        text=View, start=int64, at=int64, whole=int64, number=double, is_json=bint, is_numeric=bint
    )
    cdef int _scan_number(self, byte first) except -1
    @cython.locals(text=View, unescaped=Buffer, start=int64, at=int64)
    cdef int _scan_string(self) except -1
    @cython.locals(code=int, second=int, size=int)
    cdef bint _unescape_unicode(self, Buffer output) except -1
    @cython.locals(code=int, at=int64, digit=int)
    cdef int _code_unit(self, int64 start) noexcept
