cimport cython

from coordinator.base.arguments cimport is_option, to_int, to_int_between
from coordinator.commands.data.strings cimport editable, from_start
from coordinator.datatypes cimport bits
from coordinator.session.call cimport Call
from protocol.memory cimport integers

ctypedef long long int64
ctypedef unsigned long long uint64

cdef int64 _MAX_UNITS

cpdef int64 to_bit_offset(Call call, bytes text, int64 unit_bits) except -1
@cython.locals(view="const unsigned char*", number=uint64, byte=uint64)
cpdef uint64 read_bits(data, int64 start, int64 stop) except? -1
@cython.locals(view="unsigned char*", wanted=uint64, flipped=uint64, changed=bint)
cpdef bint write_bits(bytearray data, int64 start, int64 stop, uint64 number) except -1
cdef int _unit_bits(tuple bounds) except -1
@cython.locals(units=int64, start=int64, stop=int64)
cdef tuple _span(data, int64 first, int64 last, int64 unit_bits)
@cython.locals(count=int64)
cdef int64 _count(data, int64 start, int64 stop) except -1
cdef int64 _find(data, bint bit, int64 start, int64 stop) except -2
