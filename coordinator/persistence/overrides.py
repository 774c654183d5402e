"""The directives whose change at run time outlives a crash.

Without this, a crash would quietly take back a promise of durability that a user had asked for,
or send a promoted replica back to its old primary.
An override holds only while the config file and the flags say of its directive what they said
when it was made: whoever changes those has spoken later.
"""

import contextlib
import logging
import os
from collections.abc import Collection
from typing import Final, NamedTuple

from coordinator.base.errors import CommandError
from protocol import settings as directives
from protocol.runtime.disk import Disk, describe, replace_file
from protocol.runtime.process import StartError
from protocol.runtime.run_folder import make_private_folder
from protocol.settings import SettingError, Settings, lock_folder
from protocol.words import quote, split_words

log = logging.getLogger(__name__)

# The values of each, from the least durable to the most.
_VALUES: Final = {"appendonly": (b"no", b"yes"), "appendfsync": (b"no", b"everysec", b"always")}
_NAMES: Final = (*_VALUES, "replicaof")
_UNSTATED: Final = b"-"


class _Line(NamedTuple):
    """Version 0.1 wrote only the name and the value."""

    name: bytes
    value: bytes
    in_file: bytes | None = None
    in_flags: bytes | None = None


class Overrides:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._folder = lock_folder(settings.dir)
        self.path = os.path.join(self._folder, "overrides")
        self._names: set[str] = set()

    def recall(self) -> None:
        try:
            with open(self.path, "rb") as file:
                lines = [_parse(text) for text in file]
            kept = [line for line in lines if self._holds(line)]
            for line in kept:
                directives.assign(self._settings, line.name.decode(), line.value)
            self._names = {line.name.decode() for line in kept}
            if kept != lines:  # Or they would come back with the old flags.
                self._write(self._names)
        except FileNotFoundError:
            return
        except (OSError, ValueError, SettingError) as error:
            raise StartError(f"Cannot use {self.path}: {error}. Remove it to go on.") from None
        for line in lines:
            what = f"'{line.name.decode()} {line.value.decode() or 'no one'}', set before the crash"
            if line in kept:
                log.info("Keeping %s", what)
            else:
                log.warning("Dropping %s: the config file or the flags have changed since", what)

    def remember(self, changed: Collection[str]) -> None:
        names = set(changed).intersection(_NAMES)
        if not names:
            return
        # This is the way out of a full disk, and a crash that forgets it breaks no promise.
        may_be_forgotten = names == {"appendonly"} and not self._settings.appendonly
        names |= self._names
        try:
            self._write(names)
        except OSError as error:
            if not may_be_forgotten:
                command = "REPLICAOF" if "replicaof" in changed else "CONFIG SET"
                raise CommandError(
                    f"ERR {command} failed - the change cannot be saved: {describe(error)}"
                ) from None
            log.warning("'appendonly no' will not outlive a crash: %s", describe(error))
        self._names = names

    def exist(self) -> bool:
        return bool(self._names)

    def store_again(self) -> None:
        self._write(self._names)

    def forget(self) -> None:
        if self._names:
            with contextlib.suppress(OSError):
                self._write(set())

    def _current(self, name: str) -> _Line:
        settings = self._settings
        return _Line(
            name.encode(),
            directives.text(settings, name),
            settings.in_file.get(name, _UNSTATED),
            settings.in_flags.get(name, _UNSTATED),
        )

    def _holds(self, line: _Line) -> bool:
        name = line.name.decode()
        now = self._current(name)
        if line.in_file is None:  # What was stated then is unknown, so the safer value wins.
            rank = _VALUES[name].index
            return name not in self._settings.given or rank(line.value) >= rank(now.value)
        # A file that has come to agree, as by `CONFIG REWRITE`, does not speak against it.
        agreeing = (line.in_file, line.value, line.value or _UNSTATED)
        return now.in_flags == line.in_flags and now.in_file in agreeing

    def _write(self, names: set[str]) -> None:
        disk = Disk()
        if names:
            lines = [_format(self._current(name)) for name in sorted(names)]
            make_private_folder(self._folder, self._settings.dir)  # It may just have been removed.
            replace_file(disk, self.path, f"{self.path}.new", b"\n".join(lines) + b"\n")
        else:
            disk.remove(self.path)
            disk.sync_folder(self._folder)


def _format(line: _Line) -> bytes:
    words = [word for word in line if word is not None]
    return b" ".join(w if w and b" " not in w else quote(w).encode() for w in words)


def _parse(text: bytes) -> _Line:
    words = split_words(text)
    name = words[0].decode("latin-1") if len(words) in (2, 4) else ""
    if not (words[1] in _VALUES[name] if name in _VALUES else name in _NAMES and words[2:]):
        raise ValueError("a line in it is not a remembered setting")
    return _Line(*words)
