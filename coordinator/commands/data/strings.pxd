from coordinator.session.call cimport Call
from protocol.numbers cimport parse_int


cdef _store(Call call, bytes key, bytes value)
cdef _integer_in(value)
