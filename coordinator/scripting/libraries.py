"""The function libraries. They are data: the log and the snapshots hold their sources."""

import time
from collections.abc import Iterable
from typing import Final, NamedTuple

from coordinator.base.errors import CommandError, as_text
from coordinator.db.keyspace import Keyspace
from coordinator.scripting.errors import LuaFailure
from coordinator.scripting.interpreter import Function
from coordinator.scripting.scripts import Script, Scripting
from coordinator.scripting.shebang import split_library

LOAD_TIMEOUT_SECONDS: Final = 0.5


class Library(NamedTuple):
    name: bytes
    source: bytes
    functions: list[Function]


class Libraries:
    """A change either happens whole or raises CommandError."""

    def __init__(self, keyspace: Keyspace, scripting: Scripting) -> None:
        self.by_name: dict[bytes, Library] = {}
        self.functions: dict[bytes, Script] = {}  # by name, in lower case
        self._keyspace = keyspace
        self._scripting = scripting

    def sources(self) -> list[bytes]:
        return [library.source for library in self.by_name.values()]

    def load(self, code: bytes, replace: bool = False) -> bytes:
        """Add a library, and return its name."""
        self.load_all([code], replace=replace)
        return split_library(code)[0]

    def load_all(self, sources: Iterable[bytes], replace: bool, flush: bool = False) -> None:
        """Add libraries. `replace` lets them displace their namesakes, `flush` all others."""
        kept = {} if flush else dict(self.by_name)
        added: dict[bytes, Library] = {}
        for source in sources:
            name, code = split_library(source)
            if name in added or (name in kept and not replace):
                raise CommandError(f"ERR Library '{as_text(name)}' already exists")
            kept.pop(name, None)
            added[name] = Library(name, source, self._register(code))
        self._install(kept | added)

    def delete(self, name: bytes) -> None:
        if name not in self.by_name:
            raise CommandError("ERR Library not found")
        self._install({key: library for key, library in self.by_name.items() if key != name})

    def clear(self) -> None:
        self._install({})
        self._scripting.collect()

    def _install(self, libraries: dict[bytes, Library]) -> None:
        functions: dict[bytes, Script] = {}
        for library in libraries.values():
            for function in library.functions:
                if function.name.lower() in functions:
                    raise CommandError(f"ERR Function {as_text(function.name)} already exists")
            for name, callback, _, flags in library.functions:
                functions[name.lower()] = Script(name, callback, flags, is_function=True)
        self.by_name, self.functions = libraries, functions

    def _register(self, code: bytes) -> list[Function]:
        interpreter = self._scripting.interpreter()
        compiled = interpreter.compile(code, library=True)
        deadline_seconds = time.monotonic() + LOAD_TIMEOUT_SECONDS

        def is_late() -> bool:
            # A library that was accepted once must load again, however slow the machine is now.
            return time.monotonic() > deadline_seconds and not self._keyspace.loading

        try:
            functions = interpreter.load_library(compiled, is_late)
        except LuaFailure as failure:
            cause = "ERR FUNCTION LOAD timeout" if is_late() else failure.text
            raise CommandError(f"ERR Error registering functions: {cause}") from None
        if not functions:
            raise CommandError("ERR No functions registered")
        return functions
