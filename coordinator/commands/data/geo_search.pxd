cimport cython
from libc cimport math

from coordinator.base.arguments cimport to_float, to_int
from coordinator.commands.data.geo cimport reply_distance, reply_place, to_place, to_unit_m
from coordinator.commands.data.sorted_sets cimport get_or_empty
from coordinator.datatypes cimport geohash
from coordinator.datatypes.geohash cimport Area
from coordinator.datatypes.sorted_set cimport SortedSet
from coordinator.session.call cimport Call

cdef dict _RIVALS


@cython.final
cdef class _Search:
    cdef SortedSet zset
    cdef bytes target, order
    cdef bint stores_distance
    cdef Area area
    cdef double unit_m
    cdef long long count
    cdef set seen
    cdef list members, scores, distances_m

    cdef parse(self, tuple words, dict options)
    cdef apply(self, bytes name, tuple words)
    cdef list run(self)
    cdef _set_size(self, double half_width, double half_height, bytes unit)
    cdef _collect(self, long long limit)


cdef _around_place(Call call, bytes key, tuple words, dict options)
cdef _around_member(Call call, bytes key, tuple words, dict options)
cdef _run(Call call, _Search search, tuple words, dict options)
cdef _check(Call call, _Search search)
cdef _reply(Call call, _Search search, list results)
