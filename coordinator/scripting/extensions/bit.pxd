cimport cython

from coordinator.scripting cimport binding, stack
from coordinator.scripting.stack cimport Lua, uint64

cdef double _ROUNDER
cdef uint64 _ALL_BITS

cdef unsigned long long _argument(Lua lua, int position) except? 0
cdef int _result(Lua lua, uint64 bits) noexcept

cpdef int tobit(Lua lua) except -1
cpdef int bnot(Lua lua) except -1
@cython.locals(bits=uint64, position=int)
cpdef int band(Lua lua) except -1
@cython.locals(bits=uint64, position=int)
cpdef int bor(Lua lua) except -1
@cython.locals(bits=uint64, position=int)
cpdef int bxor(Lua lua) except -1
@cython.locals(bits=uint64)
cpdef int lshift(Lua lua) except -1
@cython.locals(bits=uint64)
cpdef int rshift(Lua lua) except -1
@cython.locals(number=cython.longlong)
cpdef int arshift(Lua lua) except -1
@cython.locals(bits=uint64, count=uint64)
cpdef int rol(Lua lua) except -1
@cython.locals(bits=uint64, count=uint64)
cpdef int ror(Lua lua) except -1
@cython.locals(bits=uint64)
cpdef int bswap(Lua lua) except -1
@cython.locals(count=cython.longlong)
cpdef int tohex(Lua lua) except -1
