cimport cython

from coordinator.datatypes.stream cimport Stream
from coordinator.datatypes.stream_group cimport Consumer, Group
from coordinator.session.call cimport Call
from protocol.memory.integers cimport to_text
from protocol.rebuild.streams cimport claim_command
from protocol.streams.ids cimport format_id
from protocol.streams.index cimport IdList

ctypedef long long int64

cdef int64 INT64_MAX


@cython.final
cdef class GroupAccess:
    cdef readonly Call call
    cdef readonly bytes key
    cdef readonly Stream stream
    cdef readonly Group group

    @cython.locals(group=Group, now_ms=int64, known=Consumer, consumer=Consumer)
    cpdef Consumer consumer(self, bytes name, IdList reserved)
    @cython.locals(known=Consumer)
    cpdef int note_attempt(self, bytes name) except -1
    @cython.locals(group=Group)
    cpdef int log_position(self, bytes subcommand, tuple options) except -1
    @cython.locals(group=Group, alike=list, delivered_ms=int64, deliveries=int64, index=Py_ssize_t)
    cpdef int log_pending(self, Consumer consumer, IdList ids) except -1
    @cython.locals(words=list, index=Py_ssize_t)
    cpdef Py_ssize_t acknowledge(self, IdList ids) except -1
    cdef int _log_claim(
        self, Consumer consumer, list ids, int64 delivered_ms, int64 deliveries
    ) except -1
    cdef int _log(self, list words) except -1


cpdef Stream find_stream(Call call, bytes key)
@cython.locals(stream=Stream)
cpdef GroupAccess find_group(Call call, bytes key, bytes name, str context)
cpdef Group group_of(Stream stream, bytes key, bytes name)
@cython.locals(now_ms=int64)
cpdef int64 idle_since(Call call, int64 time_ms) noexcept
