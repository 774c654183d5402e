from coordinator.commands.data.lists cimport get_list, pop, push
from coordinator.commands.helpers.popping cimport parse_end, parse_multi_pop, take_or_wait
from coordinator.datatypes.list cimport List
from coordinator.session.call cimport Call
from protocol.memory cimport integers


cdef bint _is_left(bytes end) except -1
cdef _take_one(Call call, bytes key, List items, bint left)
cdef _pop_from_first(Call call, tuple words, bytes timeout)
cdef _move_now(Call call, bytes source, bytes target, bint from_left, bint to_left)
cpdef _move(bytes target, bint from_left, bint to_left, Call call, bytes source, List items)
