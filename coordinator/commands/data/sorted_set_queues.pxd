from coordinator.base.arguments cimport to_count
from coordinator.commands.data.sorted_sets cimport get_or_empty, reply_entries
from coordinator.commands.helpers.popping cimport parse_multi_pop, take_or_wait
from coordinator.datatypes.sorted_set cimport Cursor, SortedSet
from coordinator.session.call cimport Call
from protocol.memory cimport integers


cdef _pop_now(Call call, bytes key, tuple options, bint highest)
cdef _pop_from_first(Call call, tuple words, bytes timeout)
cdef _take_one(Call call, bytes key, SortedSet zset, bint highest)
cdef _pop(Call call, bytes key, SortedSet zset, bint highest, long long count, bint paired)
cdef Cursor _end_of(SortedSet zset, bint highest, Py_ssize_t count)
cdef _remove(Call call, bytes key, SortedSet zset, bint highest, Py_ssize_t count)
