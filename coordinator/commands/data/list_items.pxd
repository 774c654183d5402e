from coordinator.base.arguments cimport index_range, is_option, to_count, to_int
from coordinator.commands.data.lists cimport get_list
from coordinator.datatypes.list cimport List
from coordinator.session.call cimport Call


cdef long long _position(List items, bytes index) except? -2
cdef tuple _parse_lpos(tuple options)
