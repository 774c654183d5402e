"""What the flags of a request's script say, before the request runs or is queued."""

from collections.abc import Collection

from coordinator.base.errors import CommandError
from coordinator.scripting.libraries import Libraries
from coordinator.scripting.scripts import Scripting
from coordinator.scripting.shebang import ALLOW_OOM, NO_WRITES, split_script
from coordinator.session.command import Command


class RequestFlags:
    def __init__(self, scripting: Scripting, libraries: Libraries) -> None:
        self._scripting = scripting
        self._libraries = libraries

    def may_grow(self, command: Command, argv: list[bytes]) -> bool:
        """A script without flags is let start: it is refused at its first write, if at all."""
        flags = self._flags(command.name.removesuffix("_ro"), argv)
        return flags is not None and NO_WRITES not in flags and ALLOW_OOM not in flags

    def _flags(self, name: str, argv: list[bytes]) -> Collection[bytes] | None:
        if name == "eval":
            try:
                return split_script(argv[1])[0]
            except CommandError:
                return None  # The command will say so.
        scripts = {"evalsha": self._scripting.cache, "fcall": self._libraries.functions}.get(name)
        script = scripts.get(argv[1].lower()) if scripts else None
        return None if script is None else script.flags
