# cython: annotation_typing=False, cdivision=True
"""Lua's stack as callbacks use it: their arguments, their errors and the bounds on their work."""

import logging
import math
from collections.abc import Callable
from typing import Final

from coordinator.scripting import binding
from coordinator.scripting.binding import State
from coordinator.scripting.errors import BadArgument, LibraryError, LuaError
from protocol import digits, numbers
from protocol.buffer import Buffer
from protocol.numbers import INT64_MIN

log = logging.getLogger(__name__)

MAX_GROWTH_BYTES: Final = 2**30  # of Lua's memory during one script, and of what it encodes
NO_MEMORY: Final = b"not enough memory"
TYPE_NAMES: Final = (
    *("no value", "nil", "boolean", "userdata", "number", "string", "table", "function"),
    *("userdata", "thread"),
)

# The hook counts only Lua's instructions. Callbacks count their work, roughly in bytes.
_WORK_PER_CHECK: Final = 2**18
_WORK_PER_VALUE: Final = 64
_LUA_DIGITS: Final = 14  # with which Lua itself spells a number
_MAX_POSITION: Final = 2**31 - 1
_INT64_RANGE: Final = 2.0**63
_INT64_MIN: Final = INT64_MIN

# Takes its arguments from the stack. Returns how many results it has pushed, or `binding.RAISE`.
Callback = Callable[["Lua"], int]


class Lua(State):
    def __init__(self) -> None:
        super().__init__()
        # It is asked many times in a millisecond of a script's work.
        self.must_stop: Callable[[], bool] | None = None
        self.max_growth_bytes = MAX_GROWTH_BYTES
        self._functions: list[Callback] = []
        self._names: list[str] = []
        self._work = 0
        self._next_reference = binding.FIRST_REFERENCE
        self._free_references: list[int] = []
        self.push_bytes(NO_MEMORY)
        self._no_memory = self.store()

    def pop(self, count: int) -> None:
        self.set_top(-1 - count)

    def store(self) -> int:
        """Pop a value into the registry, and return its reference."""
        if not self._free_references:
            self._free_references.append(self._next_reference)
            self._next_reference += 1
        self.set_item(binding.REGISTRY, self._free_references[-1])
        return self._free_references.pop()

    def push_stored(self, reference: int) -> None:
        self.get_item(binding.REGISTRY, reference)

    def release(self, reference: int) -> None:
        self.push_boolean(False)
        self.set_item(binding.REGISTRY, reference)
        self._free_references.append(reference)

    def push_functions(self, functions: dict[str, Callback]) -> None:
        """As a table."""
        self.push_table(0, 0)
        for name, function in functions.items():
            self._functions.append(function)
            self._names.append(name)
            self.push_callback(len(self._functions) - 1)
            self.set_field(name.encode())

    def set_field(self, name: bytes) -> None:
        """Pop a value into the table below it."""
        self.push_bytes(name)
        self.insert(-2)
        self.set(-3)

    def wrap(self, name: bytes) -> None:
        """Exchange the value on top for a table that has it as its one field."""
        self.push_table(0, 1)
        self.insert(-2)
        self.set_field(name)

    def get_field(self, table: int, name: bytes, kind: int) -> bool:
        """Push the field if it is of that kind, and else nothing. `table` counts from below."""
        self.push_bytes(name)
        self.get(table)
        if self.kind(-1) == kind:
            return True
        self.pop(1)
        return False

    def take_bytes(self) -> bytes:
        """Pop a string."""
        data = self.to_bytes(-1)
        self.pop(1)
        return data

    def array_position(self, index: int) -> int:
        """The key at `index` if an array may have it, and else 0."""
        if self.kind(index) != binding.NUMBER:
            return 0
        number = self.to_number(index)
        position = to_int64(number)
        return position if position == number and 0 < position <= _MAX_POSITION else 0

    def check_number(self, position: int) -> float:
        number = self.to_number(position)
        if number == 0 and not self.is_number(position):
            raise self.wrong_type(position, "number")
        return number

    def check_integer(self, position: int) -> int:
        return to_int64(self.check_number(position))

    def optional_integer(self, position: int, default: int) -> int:
        return default if self.kind(position) <= binding.NIL else self.check_integer(position)

    def check_string(self, position: int) -> bytes:
        """Its view. A number is turned into a string first."""
        kind = self.kind(position)
        if kind == binding.NUMBER:
            self.push_bytes(spell(self.to_number(position), _LUA_DIGITS))
            self.replace(position)
        elif kind != binding.STRING:
            raise self.wrong_type(position, "string")
        return self.view(position)

    def type_name(self, index: int) -> str:
        return TYPE_NAMES[self.kind(index) + 1]

    def wrong_type(self, position: int, expected: str) -> BadArgument:
        return BadArgument(position, f"{expected} expected, got {self.type_name(position)}")

    def is_stopped(self) -> bool:
        return self.must_stop is not None and self.must_stop()

    def spend(self, work: int) -> None:
        self._work += work + _WORK_PER_VALUE
        if self._work >= _WORK_PER_CHECK:
            self._work = 0
            if self.is_stopped():
                raise LuaError("stopped")

    def check_output(self, size_bytes: int) -> None:
        """Call it for each value that is encoded: a few tables can stand for endless output."""
        if size_bytes > self.max_growth_bytes:
            raise MemoryError
        self.spend(0)

    def invoke(self, number: int) -> int:
        try:
            function = self._functions[number]
            return function(self)
        except BaseException as error:
            self.set_top(0)
            try:
                self.push_bytes(_error_text(error, self._names[number]))
            except Exception:
                self.push_stored(self._no_memory)
            return binding.RAISE


def _error_text(error: BaseException, name: str) -> bytes:
    text = str(error)
    if isinstance(error, BadArgument):
        text = f"bad argument #{error.position} to '{name}' ({text})"
    if isinstance(error, LibraryError):
        text = f"aofd:0: {text}"  # `errors.lua` puts the script's place there.
    elif isinstance(error, MemoryError):
        return NO_MEMORY
    elif not isinstance(error, LuaError):
        # The script may catch the error and drop it.
        log.error("A script's call to the server failed unexpectedly", exc_info=error)
        text = "internal error in a call to the server"
    return text.encode("latin-1")


def to_int64(number: float) -> int:
    """Cut off towards zero. What does not fit is the least integer, as a cast in Redis gives it."""
    if not -_INT64_RANGE <= number < _INT64_RANGE:
        return _INT64_MIN
    return int(number)


def to_int32(number: int) -> int:
    """Its low 32 bits, signed."""
    return (number & 0x7FFFFFFF) - 2 * ((number >> 1) & 0x40000000)


def spell(number: float, precision: int) -> bytes:
    """As C's `%.*g`, for up to 17 digits."""
    size = abs(number)
    if size < 1e14 and (precision >= 14 or size < 10):
        whole = int(size)
        if whole == size:
            return digits.spell(math.copysign(1, number) < 0, whole, 0, 0)
    if 0.01 <= size < 1e14:
        places, scale = precision + (size < 0.1), 1.0
        while scale <= size:
            places -= 1
            scale *= 10
        if places > 0:
            return numbers.format_fixed(number, places).rstrip(b"0").removesuffix(b".")
    if math.isnan(number):
        return b"-nan" if math.copysign(1, number) < 0 else b"nan"
    return b"%.*g" % (precision, number)


def read_bits(data: bytes, start: int, size: int, little_endian: bool) -> int:
    """The low 64 bits of an unsigned integer in a view."""
    bits = 0
    for place in range(min(size, 8)):
        byte = data[start + (place if little_endian else size - 1 - place)]
        bits |= byte << (8 * place)
    return bits


def as_signed(bits: int, size: int) -> float:
    """What `read_bits` gave, in two's complement."""
    if size == 0:
        return 0.0
    sign = 1
    sign <<= 8 * min(size, 8) - 1
    if bits & sign:
        return -float((~bits & (sign - 1)) + 1)
    return float(bits)


def add_bits(buffer: Buffer, bits: int, size: int, little_endian: bool) -> None:
    """Only the low 64 are taken from `bits`; the rest are zeros."""
    for at in range(size):
        place = at if little_endian else size - 1 - at
        buffer.add_byte((bits >> (8 * place)) & 0xFF if place < 8 else 0)
