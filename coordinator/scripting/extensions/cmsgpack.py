# cython: annotation_typing=False
"""The `cmsgpack` library: MessagePack, without its binary and extension types."""

from typing import Final

from coordinator.scripting import binding, stack
from coordinator.scripting.errors import BadArgument, LibraryError
from coordinator.scripting.stack import Lua
from protocol.buffer import Buffer

# The first byte of each kind of value. The next ones are for a number of twice as many bytes.
_FIXED_MAP, _FIXED_ARRAY, _FIXED_STRING, _FIXED_NEGATIVE = 0x80, 0x90, 0xA0, 0xE0
_NIL, _FALSE, _TRUE = 0xC0, 0xC2, 0xC3
_FLOAT32, _UINT8, _INT8, _STRING8, _ARRAY16, _MAP16 = 0xCA, 0xCC, 0xD0, 0xD9, 0xDC, 0xDE

_MAX_PACKED_DEPTH: Final = 16  # A table below it is packed as nil, which also ends a cycle.
_TOO_MANY: Final = "too many return values at once; use unpack_one or unpack_limit instead."


def pack(lua: Lua) -> int:
    count, output = lua.top(), Buffer()
    if count == 0:
        raise BadArgument(0, "MessagePack pack needs input.")
    for position in range(1, count + 1):
        _pack(lua, output, position, 0)
    lua.push_buffer(output)
    return 1


def _pack(lua: Lua, output: Buffer, index: int, depth: int) -> None:
    lua.check_output(output.size)
    kind = lua.kind(index)
    if kind == binding.STRING:
        size = lua.length(index)
        if size < 32:
            output.add_byte(_FIXED_STRING + size)
        else:
            _add_shortest(output, _STRING8, 1, size, size)
        binding.add_slice(output, lua.view(index), 0, size)
    elif kind == binding.NUMBER:
        _pack_number(output, lua.to_number(index))
    elif kind == binding.BOOLEAN:
        output.add_byte(_TRUE if lua.to_boolean(index) else _FALSE)
    elif kind == binding.TABLE and depth < _MAX_PACKED_DEPTH:
        _pack_table(lua, output, index, depth + 1)
    else:
        output.add_byte(_NIL)


def _add_shortest(output: Buffer, first: int, size: int, number: int, magnitude: int) -> None:
    """`first` announces `size` bytes, and `number` needs as many bits as `magnitude`."""
    while size < 8 and magnitude >> (8 * size):
        first += 1
        size *= 2
    output.add_byte(first)
    stack.add_bits(output, number, size, False)


def _pack_number(output: Buffer, number: float) -> None:
    whole = stack.to_int64(number)
    if whole != number:
        single = binding.bits_to_float(binding.float_to_bits(number, 4), 4)
        size = 4 if single == number else 8
        output.add_byte(_FLOAT32 if size == 4 else _FLOAT32 + 1)
        stack.add_bits(output, binding.float_to_bits(number, size), size, False)
    elif -32 <= whole < 128:
        output.add_byte(whole & 0xFF)
    elif whole > 0:
        _add_shortest(output, _UINT8, 1, whole, whole)
    else:
        magnitude = ~whole
        _add_shortest(output, _INT8, 1, whole, magnitude << 1)


def _pack_table(lua: Lua, output: Buffer, table: int, depth: int) -> None:
    if not lua.reserve(3):
        raise LibraryError("stack overflow (in function mp_encode_lua_table)")
    count, largest, is_array = 0, 0, True
    lua.push_nil()
    while lua.next(table):
        count += 1
        position = lua.array_position(-2)
        is_array = is_array and position > 0
        largest = max(largest, position)
        lua.pop(1)
    is_array = is_array and largest == count
    if count < 16:
        output.add_byte((_FIXED_ARRAY if is_array else _FIXED_MAP) + count)
    else:
        _add_shortest(output, _ARRAY16 if is_array else _MAP16, 2, count, count)
    above = lua.top() + 1
    if is_array:
        for position in range(1, count + 1):
            lua.get_item(table, position)
            _pack(lua, output, above, depth)
            lua.pop(1)
        return
    lua.push_nil()
    while lua.next(table):
        _pack(lua, output, above, depth)
        _pack(lua, output, above + 1, depth)
        lua.pop(1)


def _unpack(lua: Lua, data: bytes, at: int, end: int) -> int:
    """Push the value that begins at `at`, and return where the next one does."""
    _need(1, end - at)
    first = data[at]
    at += 1
    if first < _FIXED_MAP or first >= _FIXED_NEGATIVE:
        lua.push_number(stack.as_signed(first, 1))
    elif first < _FIXED_STRING:
        return _unpack_table(lua, data, at, end, first & 15, first < _FIXED_ARRAY)
    elif first < _NIL:
        return _unpack_string(lua, data, at, end, first - _FIXED_STRING)
    elif first == _NIL:
        lua.push_nil()
    elif _FALSE <= first <= _TRUE:
        lua.push_boolean(first == _TRUE)
    else:
        return _unpack_sized(lua, data, at, end, first)
    return at


def _unpack_sized(lua: Lua, data: bytes, at: int, end: int, first: int) -> int:
    """For the kinds whose first byte is followed by a number."""
    if _FLOAT32 <= first < _UINT8:
        size = 4 << (first - _FLOAT32)
    elif _UINT8 <= first < _INT8 + 4:
        size = 1 << (first & 3)
    elif _STRING8 <= first < _ARRAY16:
        size = 1 << (first - _STRING8)
    elif first >= _ARRAY16:
        size = 2 << (first & 1)
    else:
        raise LibraryError("Bad data format in input.")
    _need(size, end - at)
    bits = stack.read_bits(data, at, size, False)
    at += size
    if first >= _ARRAY16:
        return _unpack_table(lua, data, at, end, bits, first >= _MAP16)
    if first >= _STRING8:
        return _unpack_string(lua, data, at, end, bits)
    if first < _UINT8:
        lua.push_number(binding.bits_to_float(bits, size))
    elif first >= _INT8 or size == 8:  # Redis reads 64 bits as signed in any case.
        lua.push_number(stack.as_signed(bits, size))
    else:
        lua.push_number(bits)
    return at


def _unpack_string(lua: Lua, data: bytes, at: int, end: int, size: int) -> int:
    _need(size, end - at)
    lua.push_slice(data, at, size)
    return at + size


def _unpack_table(lua: Lua, data: bytes, at: int, end: int, count: int, is_map: bool) -> int:
    # It grows as in Redis, and not at once: `#` of an array with nils depends on that.
    lua.push_table(0, 0)
    if not lua.reserve(3):
        where = _TOO_MANY if is_map else "in function mp_decode_to_lua_array"
        raise LibraryError(f"stack overflow ({where})")
    for position in range(1, count + 1):
        if is_map:
            at = _unpack(lua, data, _unpack(lua, data, at, end), end)
            lua.set(-3)
        else:
            at = _unpack(lua, data, at, end)
            lua.set_item(-2, position)
    return at


def _need(size: int, room: int) -> None:
    if size > room:
        raise LibraryError("Missing bytes in input.")


def _unpack_some(lua: Lua, limit: int, offset: int) -> int:
    """Up to `limit` values, after the offset of the next one or -1. With both 0: just all."""
    data, end = lua.view(1), lua.length(1)
    if offset < 0 or limit < 0 or offset > end:
        shown = stack.to_int32(offset)
        raise LibraryError(
            f"Invalid request to unpack with offset of {shown} and limit of {end}."
            if offset < 0 or limit < 0
            else f"Start offset {shown} greater than input length {end}."
        )
    wants_all = limit == 0 and offset == 0
    lua.set_top(1)
    at, count = offset, 0
    while at < end and (wants_all or count < limit):
        if not lua.reserve(2):
            raise LibraryError(f"stack overflow ({_TOO_MANY})")
        at = _unpack(lua, data, at, end)
        count += 1
    lua.spend(at - offset)
    if wants_all:
        return count
    lua.push_number(-1 if at == end else at)
    lua.insert(2)
    return count + 1


def unpack(lua: Lua) -> int:
    lua.check_string(1)
    return _unpack_some(lua, 0, 0)


def unpack_one(lua: Lua) -> int:
    offset = lua.optional_integer(2, 0)
    lua.check_string(1)
    return _unpack_some(lua, 1, offset)


def unpack_limit(lua: Lua) -> int:
    limit = lua.check_integer(2)
    offset = lua.optional_integer(3, 0)
    lua.check_string(1)
    return _unpack_some(lua, limit, offset)


FUNCTIONS: Final[dict[str, stack.Callback]] = {
    function.__name__: function for function in (pack, unpack, unpack_one, unpack_limit)
}
