cimport cython

from coordinator.scripting cimport binding, stack
from coordinator.scripting.stack cimport Lua
from coordinator.session.reply cimport Reply
from protocol.buffer cimport Buffer

cdef int _MAX_DEPTH


cdef class ValueBuilder(Buffer):
    cdef Lua _lua
    cdef unsigned char _prefix
    cdef long long _filled, _count, _work
    cdef list _outer
    cdef bint _is_error, _out_of_memory

    cpdef int truncate(self, Py_ssize_t size) except -1
    cpdef int add(self, data) except -1
    cdef int add_bulk_from(self, const char* source, Py_ssize_t count) except -1
    cpdef int add_header(self, unsigned char prefix, long long number) except -1
    cpdef int add_line(self, unsigned char prefix, bytes text) except -1
    cpdef int add_verbatim(self, bytes kind, bytes text) except -1
    cdef bint finish(self) except -1
    @cython.locals(lua=Lua)
    cdef int _push_line(self, unsigned char prefix, bytes text) except -1
    cdef int _open(self, unsigned char prefix, long long count) except -1
    cdef int _close(self) except -1
    cdef void _place(self) except *


cdef bytes c_text(bytes text)
cdef int push_error(Lua lua, bytes text) except -1
@cython.locals(kind=int)
cdef int write_result(Lua lua, Reply reply, int index, int depth, bint script_resp3) except -1
@cython.locals(fields=int, is_whole=bint)
cdef bint _write_tagged(Lua lua, Reply reply, int table) except -1
@cython.locals(above=int, count=int, position=int, is_map=bint)
cdef int _write_collection(Lua lua, Reply reply, int table, int depth, bint script_resp3) except -1
