"""Lua 5.1's C interface, which lupa's library exports. `binding.pyx` is the same without ctypes.

A Lua error is a `longjmp`, and none may cross the caller's frames. So tables are read and written
raw, what allocates runs in a protected call and raises MemoryError, and a callback returns `RAISE`
to have a wrapper raise its error.
"""

import ctypes
import functools
import re
import struct
import sys
from ctypes import c_char_p, c_double, c_int, c_size_t, c_void_p
from types import SimpleNamespace
from typing import Any, Final

from coordinator.scripting.errors import LuaError
from protocol.buffer import Buffer

NONE, NIL, BOOLEAN, NULL_POINTER, NUMBER, STRING, TABLE, FUNCTION = range(-1, 7)
REGISTRY: Final = -10000  # an index, like those of the stack
FIRST_REFERENCE: Final = 2  # the first place in the registry that is the caller's
RAISE: Final = -1  # from a callback: the value on top of the stack is its error

_OUT_OF_MEMORY: Final = 4  # a status of `lua_pcall`
_SPARE_SLOTS: Final = 3  # for a protected call
_HEADROOM_BYTES: Final = 8 * 2**20
_LEAST_GROWTH_BYTES: Final = 2**20
_MAX_PYTHON_DEPTH: Final = 30_000  # A few frames for each of the 8,000 slots of Lua's stack.

# The result's type, then those of the arguments after the state.
_C_TYPES: Final[dict[str, Any]] = {
    "v": None, "i": c_int, "d": c_double, "z": c_size_t, "p": c_void_p, "s": c_char_p,
}  # fmt: skip
_SIGNATURES: Final = """
    newstate:pp close:v getallocf:pp newthread:p xmove:vpi gc:iii gettop:i settop:vi insert:vi
    replace:vi checkstack:ii type:ii isnumber:ii toboolean:ii tonumber:di objlen:zi tolstring:pip
    pushnil:v pushboolean:vi pushnumber:vd pushvalue:vi pushlightuserdata:vp pushcclosure:vpi
    rawget:vi rawgeti:vii rawseti:vii next:ii pcall:iiii cpcall:ipp L_loadbuffer:iszs
"""
# The stack of the thread that does what allocates. No hook runs in it.
_WRAP, _NEW_TABLE, _RAWSET = 1, 2, 3
_HELPERS: Final = b"""
    local error = error
    local function finish(ok, ...) if ok then return ... end error((...), 0) end
    local function wrap(callback) return function(...) return finish(callback(...)) end end
    return wrap, function() return {} end, rawset
"""
# Each takes one of Lua's C functions, a guarded form of it, and perhaps a length. Compiled, the
# result skips the guard unless the first argument has a metatable, or there is a second one, or
# that is a longer string.
_SHORTCUTS: Final = b"""
    local function always(original, guarded) return guarded end
    guard_if_metatable, guard_if_second, guard_if_long_second = always, always, always
"""


@functools.cache
def _library() -> Any:
    from lupa import lua51  # A server that runs no script need not spend the time.

    library = ctypes.PyDLL(lua51.__file__)
    functions = {}
    for name, types in (each.split(":") for each in _SIGNATURES.split()):
        function = functions[name] = library[f"lua{name}" if name[0] == "L" else f"lua_{name}"]
        function.restype = _C_TYPES[types[0]]
        function.argtypes = [c_void_p, *(_C_TYPES[each] for each in types[1:])]
    openers = [library[f"luaopen_{name}"] for name in ("base", "debug", "math", "string", "table")]
    return SimpleNamespace(**functions, openers=openers, Runtime=lua51.LuaRuntime)


_libc: Final = ctypes.PyDLL(None)
_libc.malloc.restype, _libc.strtod.restype = c_void_p, c_double


class State:
    """Indexes are Lua's. A callback has 20 free slots, less 3; `reserve` gives more."""

    def __init__(self) -> None:
        self._main = None
        if not can_allocate(0):
            raise MemoryError
        sys.setrecursionlimit(max(sys.getrecursionlimit(), _MAX_PYTHON_DEPTH))
        c = self._c = _library()
        # Only for its allocator, which keeps to a limit and is not written in Python.
        self._runtime = c.Runtime(max_memory=0)
        donor = self._runtime.execute("t = coroutine.create(function() end) return tostring(t)")
        address = int(donor.split()[-1], 16)
        context = c_void_p()
        self._main = self._thread = c.newstate(c.getallocf(address, ctypes.byref(context)), context)
        for opener in c.openers:
            c.cpcall(self._main, opener, None)
        self._helper = c.newthread(self._main)
        c.rawseti(self._main, REGISTRY, 1)
        c.L_loadbuffer(self._helper, _SHORTCUTS + _HELPERS, len(_SHORTCUTS + _HELPERS), b"=aofd")
        c.pcall(self._helper, 0, 3, 0)
        self._callbacks: list[object] = []

    def __del__(self) -> None:
        if self._main:
            self._c.close(self._main)

    def invoke(self, number: int) -> int:
        """Run a callback, without raising. Returns how many results it has pushed, or `RAISE`."""
        raise NotImplementedError

    def used_bytes(self) -> int:
        return int(self._c.gc(self._main, 3, 0) * 1024 + self._c.gc(self._main, 4, 0))

    def limit_growth(self, size_bytes: int) -> None:
        """Lua runs out of memory after that much more, or while the process still has headroom."""
        while size_bytes > _LEAST_GROWTH_BYTES and not can_allocate(2 * size_bytes):
            size_bytes //= 2
        self._runtime.set_max_memory(self._runtime.get_memory_used() + size_bytes)

    def top(self) -> int:
        return int(self._c.gettop(self._thread))

    def set_top(self, index: int) -> None:
        self._c.settop(self._thread, index)

    def insert(self, index: int) -> None:
        self._c.insert(self._thread, index)

    def replace(self, index: int) -> None:
        self._c.replace(self._thread, index)

    def reserve(self, slots: int) -> bool:
        """Make room for up to 8 more values, unless the stack is as high as it may be."""
        # To call any C function is to grow the stack for it.
        self._check(self._thread, self._c.cpcall(self._thread, self._c.gettop, None))
        return bool(self._c.checkstack(self._thread, slots + _SPARE_SLOTS))

    def kind(self, index: int) -> int:
        return int(self._c.type(self._thread, index))

    def is_number(self, index: int) -> bool:
        """Or a string that spells one."""
        return bool(self._c.isnumber(self._thread, index))

    def to_boolean(self, index: int) -> bool:
        return bool(self._c.toboolean(self._thread, index))

    def to_number(self, index: int) -> float:
        return float(self._c.tonumber(self._thread, index))

    def length(self, index: int) -> int:
        """Only of a string or a table."""
        return int(self._c.objlen(self._thread, index))

    def view(self, index: int) -> bytes:
        """A string's bytes and a zero. Compiled, a pointer that lasts as long as the string."""
        return ctypes.string_at(
            self._c.tolstring(self._thread, index, None), self.length(index) + 1
        )

    def to_bytes(self, index: int) -> bytes:
        """Only of a string."""
        return ctypes.string_at(self._c.tolstring(self._thread, index, None), self.length(index))

    def add_as_bulk(self, index: int, buffer: Buffer) -> None:
        buffer.add_bulk(self.to_bytes(index))

    def push_nil(self) -> None:
        self._c.pushnil(self._thread)

    def push_null(self) -> None:
        self._c.pushlightuserdata(self._thread, None)

    def push_boolean(self, value: bool) -> None:
        self._c.pushboolean(self._thread, value)

    def push_number(self, number: float) -> None:
        self._c.pushnumber(self._thread, number)

    def push_copy(self, index: int) -> None:
        self._c.pushvalue(self._thread, index)

    def push_bytes(self, data: bytes) -> None:
        # Without code in C, only the parser makes a string under protection.
        code = b'return"%b"' % re.sub(rb'[\\"\n\r]', lambda found: b"\\%03d" % found[0][0], data)
        self._check(self._helper, self._c.L_loadbuffer(self._helper, code, len(code), b"=aofd"))
        self._finish(0, 1)

    def push_slice(self, data: bytes | bytearray, start: int, size: int) -> None:
        self.push_bytes(bytes(data[start : start + size]))

    def push_buffer(self, buffer: Buffer) -> None:
        """The buffer is of no use afterwards."""
        self.push_bytes(buffer.take())

    def push_table(self, items: int, fields: int) -> None:
        """The counts are hints, and `fields` a small one."""
        self._c.pushvalue(self._helper, _NEW_TABLE)
        self._finish(0, 1)

    def push_callback(self, number: int) -> None:
        """A function that runs `invoke(number)`. Only while the state is new."""

        def enter(thread: int) -> int:
            outer, self._thread = self._thread, thread
            results = self.invoke(number)
            self.push_boolean(results != RAISE)
            self.insert(-1 - abs(results))
            self._thread = outer
            return 1 + abs(results)

        self._callbacks.append(ctypes.PYFUNCTYPE(c_int, c_void_p)(enter))
        self._c.pushvalue(self._helper, _WRAP)
        self._c.pushcclosure(self._helper, self._callbacks[-1], 0)
        self._finish(1, 1)

    def get(self, table: int) -> None:
        """Exchange the key on top for its value."""
        self._c.rawget(self._thread, table)

    def get_item(self, table: int, position: int) -> None:
        self._c.rawgeti(self._thread, table, position)

    def next(self, table: int) -> bool:
        """Exchange the key on top for the next one and its value, or for nothing at the end."""
        return bool(self._c.next(self._thread, table))

    def set(self, table: int) -> None:
        """Pop a key and a value into a table. Raises LuaError for a key that is nil or NaN."""
        self._c.pushvalue(self._helper, _RAWSET)
        self.push_copy(table)
        self.insert(-3)
        self._c.xmove(self._thread, self._helper, 3)
        self._finish(3, 0)

    def set_item(self, table: int, position: int) -> None:
        self.push_number(position)
        self.insert(-2)
        self.set(table - 1 if REGISTRY < table < 0 else table)

    def load(self, code: bytes, name: bytes) -> bool:
        """Push the function, or else why there is none."""
        return not self._c.L_loadbuffer(self._thread, code, len(code), name)

    def call(self, arguments: int, results: int, handler: int) -> bool:
        """As `lua_pcall`. Returns whether it ended without an error."""
        return not self._c.pcall(self._thread, arguments, results, handler)

    def _finish(self, arguments: int, results: int) -> None:
        self._check(self._helper, self._c.pcall(self._helper, arguments, results, 0))
        self._c.xmove(self._helper, self._thread, results)

    def _check(self, thread: int, status: int) -> None:
        if status:
            text = ctypes.string_at(self._c.tolstring(thread, -1, None))
            self._c.settop(thread, -2)
            raise MemoryError if status == _OUT_OF_MEMORY else LuaError(text.decode("latin-1"))


def can_allocate(size_bytes: int) -> bool:
    """Whether the process could take that much, and still have headroom to handle an error."""
    block = _libc.malloc(c_size_t(size_bytes + _HEADROOM_BYTES))
    _libc.free(c_void_p(block))
    return bool(block)


def add_slice(buffer: Buffer, data: bytes, start: int, size: int) -> None:
    buffer.add(data[start : start + size])


def read_double(text: bytes, start: int) -> tuple[float, int]:
    """What `strtod` reads in a view, and where that ends."""
    address, end = ctypes.cast(c_char_p(text), c_void_p).value or 0, c_void_p()
    return _libc.strtod(c_void_p(address + start), ctypes.byref(end)), (end.value or 0) - address


def float_to_bits(number: float, size: int) -> int:
    """IEEE 754, in 4 or 8 bytes."""
    return int.from_bytes((ctypes.c_float if size == 4 else c_double)(number), sys.byteorder)


def bits_to_float(bits: int, size: int) -> float:
    return float(struct.unpack(">f" if size == 4 else ">d", bits.to_bytes(size))[0])
