cimport cython

from coordinator.base.arguments cimport is_option, to_int
from coordinator.commands.data.streams.access cimport find_stream
from coordinator.commands.data.streams.deletion cimport trim_entries
from coordinator.commands.data.streams.ids cimport is_sign, to_end, to_id, to_ids, to_start
from coordinator.commands.data.streams.replies cimport reply_range
from coordinator.datatypes.stream cimport Stream, pairs_bytes
from coordinator.session.call cimport Call
from protocol.memory.integers cimport to_text
from protocol.streams.ids cimport format_id, make_id, time_of, uint128
from protocol.streams.index cimport IdList

ctypedef long long int64

cdef uint128 MAX_ID
cdef int64 INT64_MAX, _TRIM_NODES, _TRIM_ENTRIES_IF_NODES_ARE_UNBOUNDED, _MAX_TRIM_ENTRIES
cdef int64 _MAX_ENTRY_BYTES
cdef int _NOTHING, _TIME, _ALL


@cython.final
cdef class _Options:
    cdef bint trims, approximate, make_stream
    cdef int64 max_length, limit
    cdef uint128 min_id
    cdef bytes policy

    @cython.locals(index=Py_ssize_t, word=bytes, has_more=bint)
    cdef Py_ssize_t read(self, tuple words, bint adding) except -1
    cdef int check(self, Call call, bint adding) except -1
    cdef bint regards_groups(self) except -1
    @cython.locals(limit=int64, node_entries=int64, removed=int64, ids=IdList)
    cdef Py_ssize_t trim(self, Call call, bytes key, Stream stream) except -1
    @cython.locals(at=Py_ssize_t)
    cdef Py_ssize_t _read_threshold(self, tuple words, Py_ssize_t index) except -1


@cython.locals(
    options=_Options,
    index=Py_ssize_t,
    text=bytes,
    pairs=tuple,
    given=int,
    wanted_id=uint128,
    found=Stream,
    stream=Stream,
    entry_id=uint128,
    has_trimmed=bint,
    logged=list,
)
cdef _add(Call call, bytes key, tuple words)
@cython.locals(amount=int64)
cdef Py_ssize_t _to_amount(bytes text, str option) except -1
cdef int _given_part(bytes text) except -1
cdef uint128 _next_id(uint128 last_id, int given, uint128 wanted_id, int64 now_ms) except 0
cdef list _trimmed(bytes name, bytes key, Stream stream)
@cython.locals(ids=IdList, deleted=Py_ssize_t, index=Py_ssize_t)
cdef Py_ssize_t _delete(Stream stream, tuple texts) except -1
@cython.locals(low=uint128, high=uint128, count=int64, index=Py_ssize_t, stream=Stream)
cdef int _range(Call call, bytes key, bytes start, bytes end, tuple options, bint reverse) except -1
@cython.locals(entries_added=object, max_deleted_id=uint128, index=Py_ssize_t)
cdef tuple _read_counters(tuple options, uint128 last_id)
