# cython: annotation_typing=False
"""Commands' replies as Lua values, and a script's result as a reply."""

from typing import Final

from coordinator.scripting import binding, stack
from coordinator.scripting.errors import LuaFailure
from coordinator.scripting.stack import Lua
from coordinator.session.reply import Reply
from protocol.buffer import Buffer

COUNTED: Final = b"ignore_error_stats_update"  # a field of the table that stands for an error
_MAX_DEPTH: Final = 7000


class ValueBuilder(Buffer):
    """Takes a command's reply in place of its buffer, and builds it on an empty Lua stack.

    A command must not fail halfway because Lua is out of memory. So then the rest of its reply is
    dropped, and `finish` raises.
    """

    def __init__(self, lua: Lua) -> None:
        super().__init__()
        self._lua = lua
        # Of the innermost open collection: its RESP prefix or 0, its items so far and in all.
        self._prefix = self._filled = self._count = 0
        self._outer: list[tuple[int, int, int]] = []
        self._work = 0
        self._is_error = self._out_of_memory = False

    def truncate(self, size: int) -> None:
        """Start over, which is all that anybody asks for."""
        self._lua.set_top(0)
        self._prefix = self._work = 0
        self._is_error = self._out_of_memory = False
        if self._outer:
            self._outer.clear()

    def finish(self) -> bool:
        """Returns whether the value is an error."""
        if self._out_of_memory:
            raise MemoryError
        assert self._lua.top() == 1 and not self._prefix, "the reply is not one whole value"
        self._lua.spend(self._work)
        return self._is_error

    def add(self, data: bytes | bytearray) -> None:
        raise TypeError("a script takes no encoded reply")

    def add_bulk_from(self, source: bytes | bytearray, count: int) -> None:
        if not self._out_of_memory:
            try:
                self._lua.push_slice(source, 0, count)
                self._work += count
                self._place()
            except MemoryError:
                self._out_of_memory = True

    def add_header(self, prefix: int, number: int) -> None:
        if not self._out_of_memory:
            try:
                if prefix == ord(":"):
                    self._lua.push_number(number)
                    self._place()
                else:
                    self._open(prefix, 2 * number if prefix == ord("%") else number)
            except MemoryError:
                self._out_of_memory = True

    def add_line(self, prefix: int, text: bytes) -> None:
        if not self._out_of_memory:
            try:
                self._push_line(prefix, text)
                self._place()
            except MemoryError:
                self._out_of_memory = True

    def add_verbatim(self, kind: bytes, text: bytes) -> None:
        if not self._out_of_memory:
            try:
                self._lua.push_bytes(kind)
                self._lua.wrap(b"format")
                self._lua.push_bytes(text)
                self._lua.set_field(b"string")
                self._lua.wrap(b"verbatim_string")
                self._place()
            except MemoryError:
                self._out_of_memory = True

    def _push_line(self, prefix: int, text: bytes) -> None:
        lua = self._lua
        if prefix == ord("+"):
            lua.push_bytes(text)
            lua.wrap(b"ok")
        elif prefix == ord("-"):
            self._is_error = not self._prefix
            push_error(lua, text)
            lua.push_boolean(True)
            lua.set_field(COUNTED)
        elif prefix == ord(","):
            lua.push_number(float(text))
            lua.wrap(b"double")
        elif prefix == ord("_"):
            lua.push_nil()
        else:
            lua.push_boolean(False)  # RESP2's two nulls

    def _open(self, prefix: int, count: int) -> None:
        if self._prefix:
            self._outer.append((self._prefix, self._filled, self._count))
            if not self._lua.reserve(6):
                raise MemoryError
        self._lua.push_table(count if prefix == ord("*") else 0, 0)
        self._prefix, self._filled, self._count = prefix, 0, count
        self._work += 16 * count
        if count == 0:
            self._close()
            self._place()

    def _close(self) -> None:
        if self._prefix != ord("*"):
            self._lua.wrap(b"map" if self._prefix == ord("%") else b"set")
        self._prefix = 0
        if self._outer:
            self._prefix, self._filled, self._count = self._outer.pop()

    def _place(self) -> None:
        """Put the value on top into the open collection, and so on for each one that this fills."""
        while self._prefix:
            self._filled += 1
            if self._prefix == ord("*"):
                self._lua.set_item(-2, self._filled)
            elif self._prefix != ord("%"):
                self._lua.push_boolean(True)
                self._lua.set(-3)
            elif self._filled & 1 == 0:
                self._lua.set(-3)
            if self._filled < self._count:
                return
            self._close()


def c_text(text: bytes) -> bytes:
    """As far as C would read it."""
    return text.partition(b"\0")[0]


def push_error(lua: Lua, text: bytes) -> None:
    """The table that stands for an error. It gets a code, unless its first word can be one."""
    code, space, rest = c_text(text).partition(b" ")
    if not space:
        code, rest = b"ERR", code
    lua.push_bytes(code + b" " + rest.strip(b"\r\n"))
    lua.wrap(b"err")


def write_result(lua: Lua, reply: Reply, index: int, depth: int, script_resp3: bool) -> None:
    """`index` counts from below. Raises LuaFailure if the value is nested too deeply."""
    kind = lua.kind(index)
    if kind == binding.STRING:
        lua.add_as_bulk(index, reply.buffer)
    elif kind == binding.NUMBER:
        reply.integer(stack.to_int64(lua.to_number(index)))
    elif kind == binding.TABLE:
        if depth >= _MAX_DEPTH or not lua.reserve(4):
            raise LuaFailure(b"ERR reached lua stack limit")
        if not _write_tagged(lua, reply, index):
            _write_collection(lua, reply, index, depth + 1, script_resp3)
    elif kind == binding.BOOLEAN and script_resp3:
        reply.boolean(lua.to_boolean(index))
    elif kind == binding.BOOLEAN and lua.to_boolean(index):
        reply.integer(1)
    else:
        reply.null()
    if depth:
        lua.check_output(reply.buffer.size)


def _write_tagged(lua: Lua, reply: Reply, table: int) -> bool:
    """For a table that stands for a single value. Returns whether it is one."""
    if lua.get_field(table, b"err", binding.STRING):
        reply.error(c_text(lua.take_bytes()).rstrip(b"\r\n").decode("latin-1"))
    elif lua.get_field(table, b"ok", binding.STRING):
        reply.status(c_text(lua.take_bytes()))
    elif lua.get_field(table, b"double", binding.NUMBER):
        reply.spelled_double(stack.spell(lua.to_number(-1), 17))
        lua.pop(1)
    elif lua.get_field(table, b"big_number", binding.STRING):
        reply.big_number(lua.take_bytes())
    elif lua.get_field(table, b"verbatim_string", binding.TABLE):
        fields = lua.top()
        is_whole = lua.get_field(fields, b"string", binding.STRING)
        is_whole = is_whole and lua.get_field(fields, b"format", binding.STRING)
        if is_whole:
            kind = c_text(lua.take_bytes()).ljust(3)[:3]
            reply.verbatim(lua.take_bytes(), kind)
        lua.set_top(fields - 1)
        return is_whole
    else:
        return False
    return True


def _write_collection(lua: Lua, reply: Reply, table: int, depth: int, script_resp3: bool) -> None:
    above, count = lua.top() + 1, 0
    is_map = lua.get_field(table, b"map", binding.TABLE)
    if is_map or lua.get_field(table, b"set", binding.TABLE):
        lua.push_nil()
        while lua.next(above):
            count += 1
            lua.pop(1)
        if is_map:
            reply.map(count)
        else:
            reply.set(count)
        lua.push_nil()
        while lua.next(above):
            write_result(lua, reply, above + 1, depth, script_resp3)
            if is_map:
                write_result(lua, reply, above + 2, depth, script_resp3)
            lua.pop(1)
    else:
        lua.get_item(table, 1)
        while lua.kind(above) != binding.NIL:
            count += 1
            lua.pop(1)
            lua.get_item(table, count + 1)
        reply.array(count)
        for position in range(1, count + 1):
            lua.pop(1)
            lua.get_item(table, position)
            write_result(lua, reply, above, depth, script_resp3)
    lua.pop(1)
