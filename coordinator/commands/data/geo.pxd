from libc cimport math

from coordinator.base.arguments cimport is_option, to_float
from coordinator.commands.data.sorted_sets cimport add, get_or_empty
from coordinator.datatypes cimport geohash
from coordinator.session.call cimport Call
from protocol.memory cimport integers
from protocol.numbers cimport format_fixed

cdef dict _UNITS_M

cpdef tuple to_place(bytes longitude_text, bytes latitude_text)
cpdef double to_unit_m(bytes name) except -1
cpdef reply_place(Call call, double score)
cpdef reply_distance(Call call, double distance)
cdef bytes _spell_degrees(double degrees)
