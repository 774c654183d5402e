from coordinator.commands.data.strings cimport editable
from coordinator.datatypes cimport hyperloglog
from coordinator.session.call cimport Call


cdef _get(Call call, bytes key)
cdef bytearray _draft(old)
cdef _store(Call call, bytes key, bytearray data)
cdef tuple _union(Call call, tuple keys)
