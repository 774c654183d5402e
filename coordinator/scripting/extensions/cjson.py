# cython: annotation_typing=False
"""The `cjson` library: its options and its encoder.

Each instance of the library keeps its options in a Lua table, which `main.lua` passes to every
function before the script's arguments.
"""

import functools
import math
from typing import Final

from coordinator.base.errors import as_c_text
from coordinator.scripting import binding, stack
from coordinator.scripting.errors import BadArgument, LibraryError
from coordinator.scripting.extensions import json_decode
from coordinator.scripting.stack import Lua
from protocol.buffer import Buffer

# The places of the options in their table. An option is a number.
_SPARSE_AS_OBJECT, _SPARSE_RATIO, _SPARSE_SAFE_LENGTH, _ENCODE_DEPTH, _DECODE_DEPTH = range(1, 6)
_PRECISION, _KEEP_BUFFER, _ENCODE_INVALID, _DECODE_INVALID = range(6, 10)
_DEFAULTS: Final = (0, 2, 10, 1000, 1000, 14, 1, 0, 1)
_OFF, _ON, _AS_NULL = range(3)
_OPTIONS, _VALUE = 1, 2  # on the stack, while it encodes or decodes

_SWITCH: Final = ("off", "on")
_COUNT: Final = range(2**31)
_Choices = tuple[str, ...] | range
# For each function that sets options, the option that each argument sets and what it may be.
_SETTERS: Final[dict[str, dict[int, _Choices]]] = {
    "encode_sparse_array": {
        _SPARSE_AS_OBJECT: _SWITCH,
        _SPARSE_RATIO: _COUNT,
        _SPARSE_SAFE_LENGTH: _COUNT,
    },
    "encode_max_depth": {_ENCODE_DEPTH: _COUNT[1:]},
    "decode_max_depth": {_DECODE_DEPTH: _COUNT[1:]},
    "encode_number_precision": {_PRECISION: range(1, 15)},
    "encode_keep_buffer": {_KEEP_BUFFER: _SWITCH},
    "encode_invalid_numbers": {_ENCODE_INVALID: (*_SWITCH, "null")},
    "decode_invalid_numbers": {_DECODE_INVALID: _SWITCH},
}
_ESCAPES: Final = {
    **{code: b"\\u%04x" % code for code in (*range(32), 127)},
    **{code: b"\\%c" % letter for letter, code in json_decode.ESCAPES.items()},
}


def new_options(lua: Lua) -> int:
    lua.push_table(len(_DEFAULTS), 0)
    for option, default in enumerate(_DEFAULTS, 1):
        lua.push_number(default)
        lua.set_item(-2, option)
    return 1


def _option(lua: Lua, options: int, option: int) -> int:
    lua.get_item(options, option)
    value = stack.to_int64(lua.to_number(-1))
    lua.pop(1)
    return value


def _configure(parameters: dict[int, _Choices], lua: Lua) -> int:
    """Set the options that have an argument, and give them all."""
    options = len(parameters) + 1
    if lua.top() > options:
        raise BadArgument(options, "found too many arguments")
    lua.set_top(options)
    for _ in parameters:  # The arguments move to the positions that errors name.
        lua.insert(1)
    for position, (option, choices) in enumerate(parameters.items(), 1):
        if lua.kind(position) != binding.NIL:
            lua.push_number(_read_choice(lua, position, choices))
            lua.set_item(options, option)
        value = _option(lua, options, option)
        if isinstance(choices, range):
            lua.push_number(value)
        elif value == _AS_NULL:
            lua.push_bytes(b"null")
        else:
            lua.push_boolean(value == _ON)
    return len(parameters)


def _read_choice(lua: Lua, position: int, choices: _Choices) -> int:
    if isinstance(choices, range):
        number = stack.to_int32(lua.check_integer(position))
        if number not in choices:
            raise BadArgument(1, f"expected integer between {choices[0]} and {choices[-1]}")
        return number
    if lua.kind(position) == binding.BOOLEAN:
        return _ON if lua.to_boolean(position) else _OFF
    lua.check_string(position)
    word = as_c_text(lua.to_bytes(position))
    if word not in choices:
        raise BadArgument(position, f"invalid option '{word}'")
    return choices.index(word)


def decode(lua: Lua) -> int:
    _check_one_argument(lua)
    max_depth = _option(lua, _OPTIONS, _DECODE_DEPTH)
    lenient = _option(lua, _OPTIONS, _DECODE_INVALID) == _ON
    lua.replace(_OPTIONS)
    json_decode.decode(lua, max_depth, lenient)
    return 1


def encode(lua: Lua) -> int:
    _check_one_argument(lua)
    output = Buffer()
    _encode(lua, output, _VALUE, 0)
    lua.push_buffer(output)
    return 1


def _check_one_argument(lua: Lua) -> None:
    if lua.top() != _VALUE:
        raise BadArgument(1, "expected 1 argument")


def _refusal(lua: Lua, index: int, why: str) -> LibraryError:
    return LibraryError(f"Cannot serialise {lua.type_name(index)}: {why}")


def _encode(lua: Lua, output: Buffer, index: int, depth: int) -> None:
    lua.check_output(output.size)
    kind = lua.kind(index)
    if kind == binding.STRING:
        _encode_string(output, lua.view(index), lua.length(index))
    elif kind == binding.NUMBER:
        _encode_number(lua, output, index)
    elif kind == binding.TABLE:
        _encode_table(lua, output, index, depth + 1)
    elif kind == binding.BOOLEAN:
        output.add(b"true" if lua.to_boolean(index) else b"false")
    elif kind in (binding.NIL, binding.NULL_POINTER):
        output.add(b"null")
    else:
        raise _refusal(lua, index, "type not supported")


def _encode_string(output: Buffer, text: bytes, size: int) -> None:
    output.add_byte(ord('"'))
    start = 0
    for at in range(size):
        code = text[at]
        if code < 32 or code in b'"/\\\x7f':
            binding.add_slice(output, text, start, at - start)
            output.add(_ESCAPES[code])
            start = at + 1
    binding.add_slice(output, text, start, size - start)
    output.add_byte(ord('"'))


def _encode_number(lua: Lua, output: Buffer, index: int) -> None:
    number = lua.to_number(index)
    if not math.isfinite(number):
        invalid = _option(lua, _OPTIONS, _ENCODE_INVALID)
        if invalid == _OFF:
            raise _refusal(lua, index, "must not be NaN or Inf")
        if invalid == _AS_NULL or math.isnan(number):
            output.add(b"null" if invalid == _AS_NULL else b"nan")
            return
    output.add(stack.spell(number, _option(lua, _OPTIONS, _PRECISION)))


def _encode_table(lua: Lua, output: Buffer, table: int, depth: int) -> None:
    if depth > _option(lua, _OPTIONS, _ENCODE_DEPTH) or not lua.reserve(3):
        raise LibraryError(f"Cannot serialise, excessive nesting ({depth})")
    above, length = lua.top() + 1, _array_length(lua, table)
    if length:
        for position in range(1, length + 1):
            output.add_byte(ord("[") if position == 1 else ord(","))
            lua.get_item(table, position)
            _encode(lua, output, above, depth)
            lua.pop(1)
        output.add_byte(ord("]"))
        return
    output.add_byte(ord("{"))
    empty_size = output.size
    lua.push_nil()
    while lua.next(table):
        if output.size > empty_size:
            output.add_byte(ord(","))
        _encode_key(lua, output, above)
        _encode(lua, output, above + 1, depth)
        lua.pop(1)
    output.add_byte(ord("}"))


def _encode_key(lua: Lua, output: Buffer, index: int) -> None:
    kind = lua.kind(index)
    if kind == binding.STRING:
        _encode_string(output, lua.view(index), lua.length(index))
    elif kind == binding.NUMBER:
        output.add_byte(ord('"'))
        _encode_number(lua, output, index)
        output.add_byte(ord('"'))
    else:
        raise _refusal(lua, index, "table key must be a number or string")
    output.add_byte(ord(":"))


def _array_length(lua: Lua, table: int) -> int:
    """Or 0 if it is an object, as an empty table is."""
    count = length = 0
    lua.push_nil()
    while lua.next(table):
        position = lua.array_position(-2)
        if position == 0:
            lua.pop(2)
            return 0
        count += 1
        length = max(length, position)
        lua.pop(1)
    if length == count:
        return length
    ratio = _option(lua, _OPTIONS, _SPARSE_RATIO)
    if ratio == 0 or length <= max(count * ratio, _option(lua, _OPTIONS, _SPARSE_SAFE_LENGTH)):
        return length
    if _option(lua, _OPTIONS, _SPARSE_AS_OBJECT) == _OFF:
        raise _refusal(lua, table, "excessively sparse array")
    return 0


FUNCTIONS: Final[dict[str, stack.Callback]] = {
    "encode": encode,
    "decode": decode,
    **{name: functools.partial(_configure, each) for name, each in _SETTERS.items()},
}
