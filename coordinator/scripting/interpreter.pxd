cimport cython

from coordinator.scripting cimport binding, replies, stack
from coordinator.scripting.replies cimport ValueBuilder
from coordinator.scripting.stack cimport Lua
from coordinator.session.reply cimport Reply

cdef Py_ssize_t _KEPT_GARBAGE_BYTES
cdef int _HANDLER, _GLOBALS, _KEYS, _ARGV, _COMPILE, _LOAD_LIBRARY, _END_LOADING
cdef int _RESET_COLLECTOR, _COLLECT, _RESULT


cdef class Compiled:
    cdef int reference
    cdef list _released


@cython.final
cdef class Interpreter:
    cdef Lua lua
    cdef readonly Reply reply
    cdef ValueBuilder _builder
    cdef object _execute, _is_allowed
    cdef Reply _result
    cdef object _random
    cdef list _released
    cdef bint _collector_changed
    cdef Py_ssize_t _live_bytes

    @cython.locals(problem=bytes)
    cpdef Compiled compile(self, bytes code, bint library)
    cpdef run(
        self, Compiled compiled, bint is_function, tuple words, Py_ssize_t key_count, Reply reply,
        must_stop,
    )
    cpdef list load_library(self, Compiled compiled, must_stop)
    cdef int _release(self) except -1
    cdef int _call_entry(self, int entry) except -1
    cdef int _begin(self, must_stop) except -1
    cdef int _end(self) except -1
    @cython.locals(at=Py_ssize_t)
    cdef int _push_list(self, tuple words, Py_ssize_t start, Py_ssize_t stop) except -1
    cdef int _set_global(self, int name) except -1
    cdef void _write_result(self, Reply reply) except *
    cdef bint _is_error(self) except -1
    cdef _failure(self, bint was_raised)
    @cython.locals(lua=Lua)
    cdef _function(self, int position)
    cdef int _push_host(self) except -1
    cpdef int _on_call(self, Lua lua) except -2
    cpdef int _on_pcall(self, Lua lua) except -2
    @cython.locals(argv=list, word=bytes, size_bytes=Py_ssize_t)
    cdef bint _request(self, Lua lua) except -1
    cpdef int _on_acl_check_cmd(self, Lua lua) except -2
    cpdef int _on_use_resp3(self, Lua lua) except -2


@cython.locals(position=int, kind=int)
cdef list _command_words(Lua lua)
cpdef int _on_must_stop(Lua lua) except -2
cpdef int _on_error_table(Lua lua) except -2
cpdef int _on_sha1_hex(Lua lua) except -2
cpdef int _on_clock(Lua lua) except -2
cpdef int _on_log(Lua lua) except -2
cpdef int _on_read_module(Lua lua) except -2
