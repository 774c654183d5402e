cimport cython

from coordinator.base.arguments cimport is_option, to_int
from coordinator.commands.data.bitmaps cimport read_bits, to_bit_offset, write_bits
from coordinator.commands.data.strings cimport editable
from coordinator.session.call cimport Call

cdef dict _TYPES


@cython.final
cdef class _Step:
    cdef bint writes, adds
    cdef long long start, stop
    cdef object lowest, highest, operand
    cdef bytes overflow

    cdef read(self, data)
    cdef bint write(self, bytearray data, number) except -1
    cdef result(self, old)


@cython.locals(step=_Step)
cdef long long _written_bytes(list steps) except -1
@cython.locals(step=_Step)
cdef _reply_reads(Call call, bytes key, list steps)
@cython.locals(writes=bint, at=Py_ssize_t)
cdef list _parse(Call call, tuple words)
cdef _Step _parse_field(Call call, bytes kind, bytes offset)
