"""The errors that pass between Lua and the code that it calls."""

from coordinator.base.errors import as_text


class LuaError(Exception):
    """Becomes a Lua error with just this text."""


class LibraryError(LuaError):
    """Its text is given the script's line, as by `luaL_error`."""


class BadArgument(LibraryError):
    def __init__(self, position: int, why: str) -> None:
        super().__init__(why)
        self.position = position


class LuaFailure(Exception):
    """Lua code ended with an error, or returned one."""

    def __init__(self, text: bytes, where: bytes = b"", counted: bool = False) -> None:
        super().__init__(text)
        self.text = as_text(text)
        self.where = as_text(where)  # the source and line that raised it
        self.counted = counted  # it is a command's error, which the statistics already hold
