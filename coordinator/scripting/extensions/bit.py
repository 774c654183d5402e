# cython: annotation_typing=False
"""The `bit` library: operations on signed 32-bit integers."""

from typing import Final

from coordinator.scripting import binding, stack
from coordinator.scripting.stack import Lua

_ROUNDER: Final = 2.0**52 + 2.0**51  # Added to a number, it leaves no room for a fraction.
_ALL_BITS: Final = 2**32 - 1


def _argument(lua: Lua, position: int) -> int:
    """Its low 32 bits, unsigned."""
    return binding.float_to_bits(lua.check_number(position) + _ROUNDER, 8) & _ALL_BITS


def _result(lua: Lua, bits: int) -> int:
    lua.push_number(stack.to_int32(bits & _ALL_BITS))
    return 1


def tobit(lua: Lua) -> int:
    return _result(lua, _argument(lua, 1))


def bnot(lua: Lua) -> int:
    return _result(lua, ~_argument(lua, 1))


def band(lua: Lua) -> int:
    bits = _argument(lua, 1)
    for position in range(lua.top(), 1, -1):
        bits &= _argument(lua, position)
    return _result(lua, bits)


def bor(lua: Lua) -> int:
    bits = _argument(lua, 1)
    for position in range(lua.top(), 1, -1):
        bits |= _argument(lua, position)
    return _result(lua, bits)


def bxor(lua: Lua) -> int:
    bits = _argument(lua, 1)
    for position in range(lua.top(), 1, -1):
        bits ^= _argument(lua, position)
    return _result(lua, bits)


def lshift(lua: Lua) -> int:
    bits = _argument(lua, 1)
    return _result(lua, bits << (_argument(lua, 2) & 31))


def rshift(lua: Lua) -> int:
    bits = _argument(lua, 1)
    return _result(lua, bits >> (_argument(lua, 2) & 31))


def arshift(lua: Lua) -> int:
    number = stack.to_int32(_argument(lua, 1))
    return _result(lua, number >> (stack.to_int32(_argument(lua, 2)) & 31))


def rol(lua: Lua) -> int:
    bits = _argument(lua, 1)
    count = _argument(lua, 2) & 31
    return _result(lua, bits << count | bits >> (32 - count))


def ror(lua: Lua) -> int:
    bits = _argument(lua, 1)
    count = _argument(lua, 2) & 31
    return _result(lua, bits >> count | bits << (32 - count))


def bswap(lua: Lua) -> int:
    bits = _argument(lua, 1)
    return _result(lua, bits << 24 | (bits & 0xFF00) << 8 | (bits >> 8) & 0xFF00 | bits >> 24)


def tohex(lua: Lua) -> int:
    """A negative count of digits asks for upper case."""
    bits = _argument(lua, 1)
    count = 8 if lua.top() < 2 else stack.to_int32(_argument(lua, 2))
    text = (b"%08X" if count < 0 else b"%08x") % bits
    lua.push_bytes(text[8 - min(abs(count), 8) :])
    return 1


FUNCTIONS: Final[dict[str, stack.Callback]] = {
    function.__name__: function
    for function in (tobit, bnot, band, bor, bxor, lshift, rshift, arshift, rol, ror, bswap, tohex)
}
