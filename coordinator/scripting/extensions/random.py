# cython: annotation_typing=False, cdivision=True
"""`math.random` as POSIX defines `lrand48`, so that a seed gives the numbers it gives in Redis."""

import math
from typing import Final

from coordinator.scripting import stack
from coordinator.scripting.errors import BadArgument, LibraryError
from coordinator.scripting.stack import Lua

_MULTIPLIER: Final = 0x5DEECE66D
_STATE_BITS: Final = 2**48 - 1
_LARGEST: Final = 2**31 - 1


class Generator:
    def __init__(self) -> None:
        self.seed(0x1234ABCD)

    def seed(self, number: int) -> None:
        self._state = number
        self._state = (self._state << 16 | 0x330E) & _STATE_BITS

    def randomseed(self, lua: Lua) -> int:
        self.seed(lua.check_integer(1))
        return 0

    def random(self, lua: Lua) -> int:
        self._state = (self._state * _MULTIPLIER + 0xB) & _STATE_BITS
        fraction = float((self._state >> 17) % _LARGEST) / _LARGEST
        count = lua.top()
        if count > 2:
            raise LibraryError("wrong number of arguments")
        if count == 0:
            lua.push_number(fraction)
            return 1
        first = stack.to_int32(lua.check_integer(1)) if count == 2 else 1
        last = stack.to_int32(lua.check_integer(count))
        if first > last:
            raise BadArgument(count, "interval is empty")
        lua.push_number(math.floor(fraction * (last - first + 1)) + first)
        return 1
