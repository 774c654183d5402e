# cython: annotation_typing=False, cdivision=True
"""The `struct` library: values to and from C's layouts, as on a 64-bit little-endian machine."""

from typing import Final

from coordinator.scripting import binding, stack
from coordinator.scripting.errors import BadArgument, LibraryError
from coordinator.scripting.stack import Lua
from protocol.buffer import Buffer

_MAX_INTEGER_BYTES: Final = 32
_MAX_ALIGNMENT: Final = 8
_MAX_NUMBER: Final = 2**31 - 1


class _Format:
    """The first argument. After `advance`, `option`, `size` and `padding` describe a field."""

    def start(self, lua: Lua) -> "_Format":
        self._text = lua.check_string(1)
        self._at = 0
        self._alignment = 1
        self.little_endian = True
        self.option = self.size = self.padding = 0
        lua.spend(lua.length(1))
        return self

    def advance(self, offset: int) -> bool:
        """To the next field, which follows `offset` bytes. Returns False at the end."""
        while self._text[self._at]:
            self.option = self._text[self._at]
            self._at += 1
            self.size = self._size()
            if self.size >= 0:
                unit = 1 if self.option == ord("c") else min(max(self.size, 1), self._alignment)
                self.padding = (unit - (offset & (unit - 1))) & (unit - 1)
                return True
            self._control()
        return False

    def is_float(self) -> bool:
        return self.option == ord("f") or self.option == ord("d")

    def _size(self) -> int:
        """Or -1 if the option is no field."""
        option = self.option
        if option == ord("i") or option == ord("I"):
            size = self._number(4)
            if size > _MAX_INTEGER_BYTES:
                raise LibraryError(
                    f"integral size {size} is larger than limit of {_MAX_INTEGER_BYTES}"
                )
            return size
        if option == ord("c"):
            return self._number(1)
        if option in b"bBx":
            return 1
        if option in b"hH":
            return 2
        if option in b"lLTd":
            return 8
        if option == ord("f"):
            return 4
        return 0 if option == ord("s") else -1

    def _control(self) -> None:
        if self.option in b"<>":
            self.little_endian = self.option == ord("<")
        elif self.option == ord("!"):
            self._alignment = self._number(_MAX_ALIGNMENT)
            if self._alignment == 0 or self._alignment & (self._alignment - 1):
                raise LibraryError(f"alignment {self._alignment} is not a power of 2")
        elif self.option != ord(" "):
            raise BadArgument(1, f"invalid format option '{chr(self.option)}'")

    def _number(self, default: int) -> int:
        start, number = self._at, 0
        while ord("0") <= self._text[self._at] <= ord("9"):
            number = number * 10 + self._text[self._at] - ord("0")
            if number > _MAX_NUMBER:
                raise LibraryError("integral size overflow")
            self._at += 1
        return number if self._at > start else default


def pack(lua: Lua) -> int:
    layout, output, position = _Format().start(lua), Buffer(), 1
    lua.push_nil()  # Redis calls the first argument that is missing "nil".
    while layout.advance(output.size):
        lua.check_output(output.size)
        stack.add_bits(output, 0, layout.padding, True)
        if layout.option == ord("x"):
            output.add_byte(0)
        else:
            position += 1
            _pack_field(lua, layout, position, output)
    lua.push_buffer(output)
    return 1


def _pack_field(lua: Lua, layout: _Format, position: int, output: Buffer) -> None:
    if layout.option in b"cs":
        text = lua.check_string(position)
        size = layout.size or lua.length(position)
        if lua.length(position) < size:
            raise BadArgument(position + 1, "string too short")  # as Redis counts it
        binding.add_slice(output, text, 0, size)
        if layout.option == ord("s"):
            output.add_byte(0)
        return
    number = lua.check_number(position)
    if layout.is_float():
        bits = binding.float_to_bits(number, layout.size)
    elif number >= 2.0**63:
        bits = 0
        if number < 2.0**64:
            bits = int(number)
    else:
        bits = stack.to_int64(number)
    stack.add_bits(output, bits, layout.size, layout.little_endian)


def unpack(lua: Lua) -> int:
    layout, data = _Format().start(lua), lua.check_string(2)
    length, at, count = lua.length(2), lua.optional_integer(3, 1), 0
    if at == 0:
        raise BadArgument(3, "offset must be 1 or greater")
    at = at - 1 if 0 < at <= length + 1 else length + 1
    while layout.advance(at):
        at += layout.padding
        size = layout.size
        _check_room(size, length - at)
        if not lua.reserve(2):
            raise LibraryError("stack overflow (too many results)")
        if layout.option == ord("c") and size == 0:
            if count == 0 or not lua.is_number(-1):
                raise LibraryError("format 'c0' needs a previous size")
            size = stack.to_int64(lua.to_number(-1))
            _check_room(size, length - at)
            lua.pop(1)
            count -= 1
        if layout.option != ord("x"):
            size = _unpack_field(lua, layout, data, at, size)
            count += 1
        at += size
    lua.push_number(at + 1 if at <= length else lua.optional_integer(3, 1))
    return count + 1


def _check_room(size: int, room: int) -> None:
    if not 0 <= size <= room:
        raise BadArgument(2, "data string too short")


def _unpack_field(lua: Lua, layout: _Format, data: bytes, at: int, size: int) -> int:
    """Push it, and return how many bytes it took."""
    if layout.option == ord("s"):
        while data[at + size]:
            size += 1
        if at + size == lua.length(2):
            raise LibraryError("unfinished string in data")
        lua.push_slice(data, at, size)
        return size + 1
    if layout.option == ord("c"):
        lua.push_slice(data, at, size)
        return size
    bits = stack.read_bits(data, at, size, layout.little_endian)
    if layout.is_float():
        lua.push_number(binding.bits_to_float(bits, size))
    elif layout.option >= ord("a"):
        lua.push_number(stack.as_signed(bits, size))
    else:
        lua.push_number(bits)
    return size


def total_size(lua: Lua) -> int:
    layout, total = _Format().start(lua), 0
    while layout.advance(total):
        if layout.option == ord("s"):
            raise BadArgument(1, "option 's' has no fixed size")
        if layout.option == ord("c") and layout.size == 0:
            raise BadArgument(1, "option 'c0' has no fixed size")
        total += layout.padding + layout.size
    lua.push_number(total)
    return 1


FUNCTIONS: Final[dict[str, stack.Callback]] = {"pack": pack, "unpack": unpack, "size": total_size}
