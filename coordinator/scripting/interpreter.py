# cython: annotation_typing=False
"""The Lua state that all scripts share: the ways into it, and the callbacks that lead out.

No Python object is within a script's reach. The callbacks are locals of the modules in `lua/`.
"""

import hashlib
import logging
import time
from collections.abc import Callable
from importlib import resources
from typing import Final, NamedTuple

from coordinator.base.errors import CommandError
from coordinator.scripting import binding, replies, stack
from coordinator.scripting.errors import LuaError, LuaFailure
from coordinator.scripting.extensions import bit, cjson, cmsgpack, random, struct
from coordinator.scripting.replies import COUNTED, ValueBuilder
from coordinator.scripting.shebang import FLAGS
from coordinator.scripting.stack import NO_MEMORY, Lua
from coordinator.session.reply import Reply
from protocol.version import REDIS_VERSION, VALKEY_VERSION
from protocol.words import quote

log = logging.getLogger(__name__)

_LOG_LEVELS: Final = (logging.DEBUG, logging.DEBUG, logging.INFO, logging.WARNING)
_NO_ARGUMENTS: Final = b"ERR Please specify at least one argument for this redis lib call"
_BAD_ARGUMENTS: Final = b"ERR Lua redis lib command arguments must be strings or integers"
# Lua collects only while it allocates, so an idle server would keep what a large script has left.
_KEPT_GARBAGE_BYTES: Final = 2**20

# What `main.lua` returns stays at the bottom of the stack.
_HANDLER, _GLOBALS, _KEYS, _ARGV, _COMPILE, _LOAD_LIBRARY, _END_LOADING = range(1, 8)
_RESET_COLLECTOR, _COLLECT, _RESULT = range(8, 11)


class Compiled:
    """A Lua function, which lives as long as this does."""

    def __init__(self, reference: int, released: list[int]) -> None:
        self.reference = reference
        self._released = released

    def __del__(self) -> None:
        self._released.append(self.reference)  # This may be no time to touch Lua's stack.


class Function(NamedTuple):
    name: bytes
    callback: Compiled
    description: bytes | None
    flags: tuple[bytes, ...]


def sha1_hex(data: bytes) -> bytes:
    return hashlib.sha1(data, usedforsecurity=False).hexdigest().encode()


class Interpreter:
    """`execute(argv, size_bytes)` runs a script's command, and writes to `reply`."""

    def __init__(
        self, execute: Callable[[list[bytes], int], None], is_allowed: Callable[[list[bytes]], bool]
    ) -> None:
        lua = self.lua = Lua()
        self._builder = ValueBuilder(lua)
        self.reply = Reply(self._builder)
        self._execute = execute
        self._is_allowed = is_allowed
        self._result = Reply()
        self._random = random.Generator()
        self._released: list[int] = []
        self._collector_changed = False
        self._live_bytes = 0  # after the last full collection
        lua.load(_module_source(b"main"), b"=aofd")
        self._push_host()
        if not (lua.call(1, _RESULT - 1, 0) and lua.reserve(8)):
            raise MemoryError(lua.take_bytes())
        self.collect()

    def set_max_growth(self, size_bytes: int) -> None:
        self.lua.max_growth_bytes = size_bytes

    def compile(self, code: bytes, library: bool) -> Compiled:
        lua = self.lua
        try:
            self._begin(None)
            lua.push_copy(_COMPILE)
            lua.push_bytes(code)
            lua.push_boolean(library)
            if lua.call(2, 1, 0) and lua.kind(_RESULT) == binding.FUNCTION:
                return Compiled(lua.store(), self._released)
            problem = lua.take_bytes()
        except MemoryError:
            problem = NO_MEMORY
        finally:
            self._end()
        what = "function" if library else "script (new function)"
        raise CommandError(f"ERR Error compiling {what}: {problem.decode('latin-1')}")

    def run(
        self,
        compiled: Compiled,
        is_function: bool,
        words: tuple[bytes, ...],
        key_count: int,
        reply: Reply,
        must_stop: Callable[[], bool],
    ) -> None:
        """Write the result to `reply`, or raise LuaFailure. `words` are keys, then arguments."""
        lua = self.lua
        try:
            self._begin(must_stop)
            self.reply.resp3 = False
            lua.push_stored(compiled.reference)
            self._push_list(words, 0, key_count)
            self._push_list(words, key_count, len(words))
            if not is_function:
                self._set_global(_ARGV)
                self._set_global(_KEYS)
            if not lua.call(2 if is_function else 0, 1, _HANDLER):
                raise self._failure(True)
            self._write_result(reply)
        except MemoryError:
            raise LuaFailure(b"ERR " + NO_MEMORY) from None
        except LuaError as error:
            raise LuaFailure(f"ERR {error}".encode()) from None
        finally:
            self._end()

    def load_library(self, compiled: Compiled, must_stop: Callable[[], bool]) -> list[Function]:
        """Run a library's code, and return what it registers."""
        lua = self.lua
        try:
            self._begin(must_stop)
            lua.push_copy(_LOAD_LIBRARY)
            lua.push_stored(compiled.reference)
            if not lua.call(1, 1, 0) or lua.kind(_RESULT) != binding.TABLE or self._is_error():
                raise self._failure(True)
            return [self._function(at + 1) for at in range(lua.length(_RESULT))]
        except MemoryError:
            raise LuaFailure(b"ERR " + NO_MEMORY) from None
        finally:
            self._end()
            self._call_entry(_END_LOADING)

    def seed_random(self) -> None:
        self._random.seed(0)

    def collect(self) -> None:
        """Free all that is out of use."""
        self._release()
        self._call_entry(_COLLECT)
        self._live_bytes = self.lua.used_bytes()

    def _release(self) -> None:
        while self._released:
            self.lua.release(self._released.pop())

    def _call_entry(self, entry: int) -> None:
        self.lua.push_copy(entry)
        if not self.lua.call(0, 0, 0):
            self.lua.pop(1)  # For lack of memory, which the next script will find too.

    def _begin(self, must_stop: Callable[[], bool] | None) -> None:
        self.lua.must_stop = must_stop
        self.lua.limit_growth(self.lua.max_growth_bytes)

    def _end(self) -> None:
        lua = self.lua
        lua.must_stop = None
        lua.set_top(_RESULT - 1)
        self._release()
        if self._collector_changed:
            self._collector_changed = False
            self._call_entry(_RESET_COLLECTOR)
        if lua.used_bytes() > 2 * self._live_bytes + _KEPT_GARBAGE_BYTES:
            self.collect()

    def _push_list(self, words: tuple[bytes, ...], start: int, stop: int) -> None:
        self.lua.push_table(stop - start, 0)
        for at in range(start, stop):
            self.lua.push_bytes(words[at])
            self.lua.set_item(-2, at - start + 1)

    def _set_global(self, name: int) -> None:
        self.lua.push_copy(name)
        self.lua.insert(-2)
        self.lua.set(_GLOBALS)

    def _write_result(self, reply: Reply) -> None:
        if self.lua.kind(_RESULT) != binding.TABLE:
            replies.write_result(self.lua, reply, _RESULT, 0, self.reply.resp3)
            return
        if self._is_error():
            raise self._failure(False)
        # Apart from the client's output, because others may be served meanwhile, and it may fail.
        self._result.resp3 = reply.resp3
        try:
            replies.write_result(self.lua, self._result, _RESULT, 0, self.reply.resp3)
            reply.buffer.add(self._result.buffer.take())
        finally:
            self._result.buffer.truncate(0)

    def _is_error(self) -> bool:
        return self.lua.get_field(_RESULT, b"err", binding.STRING)

    def _failure(self, was_raised: bool) -> LuaFailure:
        lua = self.lua
        lua.set_top(_RESULT)
        if lua.kind(_RESULT) == binding.STRING:  # For lack of memory Lua calls no handler.
            return LuaFailure(b"ERR " + lua.take_bytes())
        text = replies.c_text(lua.take_bytes()) if self._is_error() else b"ERR unknown error"
        counted = lua.get_field(_RESULT, COUNTED, binding.BOOLEAN) and lua.to_boolean(-1)
        has_place = was_raised and lua.get_field(_RESULT, b"where", binding.STRING)
        return LuaFailure(text, lua.take_bytes() if has_place else b"", counted)

    def _function(self, position: int) -> Function:
        lua, entry = self.lua, _RESULT + 1
        lua.set_top(_RESULT)
        lua.get_item(_RESULT, position)
        lua.get_field(entry, b"function_name", binding.STRING)
        name = lua.take_bytes()
        lua.get_field(entry, b"callback", binding.FUNCTION)
        callback = Compiled(lua.store(), self._released)
        described = lua.get_field(entry, b"description", binding.STRING)
        description = lua.take_bytes() if described else None
        lua.get_field(entry, b"flags", binding.TABLE)
        flags = [flag for flag in FLAGS if lua.get_field(entry + 1, flag, binding.BOOLEAN)]
        return Function(name, callback, description, tuple(flags))

    def _push_host(self) -> None:
        lua = self.lua
        lua.push_functions(
            {
                "call": self._on_call,
                "pcall": self._on_pcall,
                "use_resp3": self._on_use_resp3,
                "collector_changed": self._on_collector_changed,
                "must_stop": _on_must_stop,
                "acl_check_cmd": self._on_acl_check_cmd,
                "error_table": _on_error_table,
                "sha1_hex": _on_sha1_hex,
                "log": _on_log,
                "clock": _on_clock,
                "read_module": _on_read_module,
                "new_cjson_options": cjson.new_options,
            }
        )
        for library in (bit, cjson, cmsgpack, struct):
            lua.push_functions(library.FUNCTIONS)
            lua.set_field(library.__name__.rpartition(".")[2].encode())
        lua.push_functions({"random": self._random.random, "randomseed": self._random.randomseed})
        lua.set_field(b"math")
        self._push_list(FLAGS, 0, len(FLAGS))
        lua.set_field(b"flags")
        lua.push_bytes(REDIS_VERSION.encode())
        lua.set_field(b"redis_version")
        lua.push_bytes(VALKEY_VERSION.encode())
        lua.set_field(b"valkey_version")
        lua.push_null()
        lua.set_field(b"null")

    def _on_call(self, lua: Lua) -> int:
        return binding.RAISE if self._request(lua) else 1

    def _on_pcall(self, lua: Lua) -> int:
        self._request(lua)
        return 1

    def _request(self, lua: Lua) -> bool:
        """Run the command on the stack and push its reply. Returns whether that is an error."""
        argv = _command_words(lua)
        if argv is None:
            return True
        size_bytes = 0
        for word in argv:
            size_bytes += len(word)
        lua.spend(size_bytes)
        self._builder.truncate(0)
        self._execute(argv, size_bytes)
        return self._builder.finish()

    def _on_acl_check_cmd(self, lua: Lua) -> int:
        words = _command_words(lua)
        if words is None:
            return binding.RAISE
        try:
            lua.push_boolean(self._is_allowed(words))
        except CommandError as error:
            replies.push_error(lua, str(error).encode())
            return binding.RAISE
        return 1

    def _on_use_resp3(self, lua: Lua) -> int:
        self.reply.resp3 = lua.to_boolean(1)
        return 0

    def _on_collector_changed(self, lua: Lua) -> int:
        self._collector_changed = True
        return 0


def _command_words(lua: Lua) -> list[bytes] | None:
    """Or else None, with an error on the stack."""
    words = []
    for position in range(1, lua.top() + 1):
        kind = lua.kind(position)
        if kind == binding.STRING:
            words.append(lua.to_bytes(position))
        elif kind == binding.NUMBER:
            words.append(stack.spell(lua.to_number(position), 17))
        else:
            replies.push_error(lua, _BAD_ARGUMENTS)
            return None
    if not words:
        replies.push_error(lua, _NO_ARGUMENTS)
        return None
    return words


def _on_must_stop(lua: Lua) -> int:
    lua.push_boolean(lua.is_stopped())
    return 1


def _on_error_table(lua: Lua) -> int:
    replies.push_error(lua, lua.to_bytes(1))
    return 1


def _on_sha1_hex(lua: Lua) -> int:
    lua.spend(lua.length(1))
    lua.push_bytes(sha1_hex(lua.to_bytes(1)))
    return 1


def _on_clock(lua: Lua) -> int:
    lua.push_number(time.process_time())
    return 1


def _on_log(lua: Lua) -> int:
    log.log(_LOG_LEVELS[lua.check_integer(1)], "Script: %s", quote(lua.to_bytes(2)))
    return 0


def _on_read_module(lua: Lua) -> int:
    lua.push_bytes(_module_source(lua.to_bytes(1)))
    return 1


def _module_source(name: bytes) -> bytes:
    path = resources.files("coordinator.scripting").joinpath(f"lua/{name.decode()}.lua")
    return path.read_bytes()
