cimport cython

from coordinator.db.keyspace cimport Keyspace
from coordinator.execution.executor cimport Executor
from coordinator.execution.registry cimport CommandTable
from coordinator.scripting cimport binding
from coordinator.scripting.interpreter cimport Compiled, Interpreter
from coordinator.session.call cimport Call
from coordinator.session.client cimport Client
from coordinator.session.command cimport Command

cdef object monotonic
cdef Py_ssize_t _CHECK_MEMORY_EVERY_BYTES, _BYTES_PER_WORD, _FRAME_COPIES


@cython.final
cdef class Script:
    cdef readonly bytes name
    cdef readonly Compiled compiled
    cdef readonly object flags
    cdef readonly bint is_function
    cdef bint evictable


@cython.final
cdef class Run:
    cdef readonly Script script
    cdef readonly Client caller
    cdef bint read_only, wrote, killed
    cdef double started_seconds, next_turn_seconds
    cdef Py_ssize_t written_bytes, checked_bytes


@cython.final
cdef class Scripting:
    cdef readonly dict cache
    cdef readonly Run running
    cdef public long long evicted_scripts
    cdef object _evictable, _settings, _serve_others, _must_stop
    cdef Keyspace _keyspace
    cdef Executor _executor
    cdef CommandTable _table
    cdef Interpreter _interpreter
    cdef Client _client

    cpdef Interpreter interpreter(self)
    @cython.locals(script=Script)
    cpdef Script load(self, bytes source, bint keep)
    @cython.locals(run=Run, interpreter=Interpreter)
    cpdef run(self, Client client, Script script, tuple words, Py_ssize_t key_count)
    @cython.locals(run=Run)
    cpdef kill(self, bint function)
    cdef bint _admit(self, Call call, Script script) except -1
    cdef int _check_write_gate(self) except -1
    cdef int _fail(self, Run run, failure) except -1
    @cython.locals(command=Command)
    cpdef _execute(self, list argv, Py_ssize_t size_bytes)
    @cython.locals(command=Command, run=Run)
    cdef Command _admit_command(self, list argv, Py_ssize_t size_bytes)
    @cython.locals(taken_bytes=Py_ssize_t)
    cdef int _check_memory(self, Run run, Py_ssize_t size_bytes) except -1
    @cython.locals(run=Run)
    cpdef bint _tick(self) except -1
