cimport cython
from libc cimport math

from coordinator.scripting cimport stack
from coordinator.scripting.stack cimport Lua, uint64

cdef uint64 _MULTIPLIER, _STATE_BITS, _LARGEST


cdef class Generator:
    cdef uint64 _state

    cpdef seed(self, long long number)
    cpdef int randomseed(self, Lua lua) except -1
    @cython.locals(fraction=double, count=int, first=cython.longlong, last=cython.longlong)
    cpdef int random(self, Lua lua) except -1
