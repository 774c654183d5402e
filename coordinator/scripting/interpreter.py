"""The Lua runtime, and all that crosses between it and Python.

While a script runs, only strings, numbers and booleans cross. No Python object is within its
reach: the few callbacks are locals of the modules in `lua/`.
"""

import hashlib
import logging
from collections.abc import Callable, Sequence
from importlib import resources
from typing import Any, Final, NamedTuple, NoReturn

from coordinator.base.errors import CommandError, as_text
from coordinator.execution.registry import TABLE
from coordinator.scripting.shebang import FLAGS
from protocol.words import quote

log = logging.getLogger(__name__)

MAX_GROWTH_BYTES: Final = 2**30  # of Lua's memory during one script
_LOG_LEVELS: Final = (logging.DEBUG, logging.DEBUG, logging.INFO, logging.WARNING)

Compiled = Any  # a Lua function


class Function(NamedTuple):
    name: bytes
    callback: Compiled
    description: bytes | None
    flags: tuple[bytes, ...]


class LuaFailure(Exception):
    """Lua code ended with an error, or returned one."""

    def __init__(self, text: bytes, where: bytes | None = None, counted: bool = False) -> None:
        super().__init__(text)
        self.text = as_text(text)
        self.where = as_text(where or b"")  # the source and line that raised it
        self.counted = counted  # it is a command's error, which the statistics already hold


def sha1_hex(data: bytes) -> bytes:
    return hashlib.sha1(data, usedforsecurity=False).hexdigest().encode()


class Interpreter:
    """`execute(argv, resp3)` runs a script's command and gives the reply in RESP."""

    def __init__(self, execute: Callable[[list[bytes], bool], bytes]) -> None:
        from lupa import lua51  # A server that runs no script need not spend the time.

        self._execute = execute
        self._must_stop: Callable[[], bool] = _never
        self._limit_bytes = 0
        self._errors = lua51.LuaError
        self._lua: Any = lua51.LuaRuntime(
            encoding=None,
            register_eval=False,
            register_builtins=False,
            unpack_returned_tuples=True,
            attribute_filter=_deny_attribute,
            max_memory=0,
        )
        host = {
            b"read_module": _read_module,
            b"flags": self._lua.table_from(FLAGS),
            b"must_stop": _logging_failure(lambda: self._must_stop()),
            b"execute": _logging_failure(self._on_execute),
            b"sha1_hex": lambda data: self._hand_over(sha1_hex(data)),
            b"restore_limit": lambda: self._lua.set_max_memory(self._limit_bytes),
            b"is_command": lambda name: name.lower() in TABLE.commands,
            b"log": lambda level, text: log.log(_LOG_LEVELS[level], "Script: %s", quote(text)),
        }
        self._compile, self._run, self._load_library, self.seed_random = self._lua.execute(
            _read_module(b"main"), self._lua.table_from(host), name="=aofd"
        )

    def used_bytes(self) -> int:
        return int(self._lua.get_memory_used())

    def compile(self, code: bytes, *, library: bool) -> Compiled:
        try:
            return self._enter(self._compile, (code, library), _never, len(code))
        except LuaFailure as failure:
            what = "function" if library else "script (new function)"
            raise CommandError(f"ERR Error compiling {what}: {failure.text}") from None

    def run(
        self,
        compiled: Compiled,
        keys: Sequence[bytes],
        arguments: Sequence[bytes],
        resp3: bool,
        is_function: bool,
        must_stop: Callable[[], bool],
    ) -> bytes:
        """The result in RESP. `must_stop` is asked many times in a millisecond of Lua's work."""
        table = self._lua.table_from
        inputs = (compiled, table(keys), table(arguments), resp3, is_function)
        reply: bytes = self._enter(self._run, inputs, must_stop)
        return reply

    def load_library(self, compiled: Compiled, must_stop: Callable[[], bool]) -> list[Function]:
        """Run a library's code, and return what it registers."""
        return [
            Function(
                entry[b"function_name"],
                entry[b"callback"],
                entry[b"description"],
                tuple(flag for flag in FLAGS if entry[b"flags"][flag]),
            )
            for entry in self._enter(self._load_library, (compiled,), must_stop).values()
        ]

    def _enter(
        self,
        entry: Any,
        inputs: tuple[Any, ...],
        must_stop: Callable[[], bool],
        input_bytes: int = 0,
    ) -> Any:
        # Lua aborts the process if an allocation fails outside a protected call, so the limit
        # holds only in here, and leaves room for the inputs.
        self._must_stop = must_stop
        self._limit_bytes = self._lua.get_memory_used() + input_bytes + MAX_GROWTH_BYTES
        self._lua.set_max_memory(self._limit_bytes)
        try:
            result = entry(*inputs)
        except self._errors as error:
            # It struck between the entry's own protected calls.
            cause = "not enough memory" if isinstance(error, MemoryError) else str(error)
            result = (f"ERR {cause}".encode(),)
        finally:
            self._lua.set_max_memory(0)
            self._must_stop = _never
        if isinstance(result, tuple):
            if 2 * self.used_bytes() > MAX_GROWTH_BYTES:
                self._lua.gccollect()
            raise LuaFailure(*result)
        return result

    def _on_execute(self, resp3: bool, words: Any) -> bytes | tuple[bytes, bool]:
        return self._hand_over(self._execute([words[at + 1] for at in range(len(words))], resp3))

    def _hand_over(self, data: bytes) -> bytes | tuple[bytes, bool]:
        """A callback's result, and if the limit had to be lifted for it, a call to restore it.

        An allocation that failed during the copy would jump over Python's frames. Besides the
        string, Lua may enlarge its table of all strings, by less than the memory in use.
        """
        if 2 * self._lua.get_memory_used() + len(data) < self._limit_bytes:
            return data
        self._lua.set_max_memory(0)
        return data, True


def _never() -> bool:
    return False


def _logging_failure(callback: Callable[..., Any]) -> Callable[..., Any]:
    """Lua turns an exception into an error of the script, which may catch and drop it."""

    def call(*arguments: Any) -> Any:
        try:
            return callback(*arguments)
        except Exception:
            log.exception("A script's call to the server failed unexpectedly")
            raise

    return call


def _deny_attribute(owner: object, name: object, is_setting: bool) -> NoReturn:
    raise AttributeError("scripts cannot reach into Python")


def _read_module(name: bytes) -> bytes:
    return resources.files(__package__).joinpath(f"lua/{name.decode()}.lua").read_bytes()
