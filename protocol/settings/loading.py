"""From a command line, its config file and the files that it includes, to settings."""

import os
import sys
from collections.abc import Iterable, Sequence
from typing import Any, Final

from protocol.settings import failover
from protocol.settings.declared import Settings
from protocol.settings.directive import (
    BY_NAME,
    DIRECTIVES,
    Directive,
    SettingError,
    find,
    unsupported,
)
from protocol.settings.ignored import OBSOLETE_LINES, REFUSED_LINES
from protocol.settings.kinds import Path
from protocol.settings.parser import Line, parse_arguments, parse_config
from protocol.words import quote

_MAX_FILE_BYTES: Final = 16 * 1024 * 1024
_MAX_SHOWN_BYTES: Final = 80


def load(argv: Sequence[str], stdin: bytes | None = None) -> Settings:
    """Read `[CONF] [-] [--directive value ...]`. What comes later overrides what came before.

    `stdin` stands in for standard input, for a caller that has read it already.
    """
    arguments = parse_arguments(argv)
    loading = _Loading()
    if arguments.config_file:
        loading.settings.config_file = os.path.abspath(arguments.config_file)
        loading.read(arguments.config_file, "")
    loading.stated = loading.settings.in_flags
    if arguments.reads_stdin:
        data = sys.stdin.buffer.read(_MAX_FILE_BYTES) if stdin is None else stdin
        loading.apply(parse_config(data, "standard input"))
    loading.apply(arguments.lines)
    return loading.finish()


def read_config_file(path: str) -> bytes:
    with open(path, "rb") as file:
        data = file.read(_MAX_FILE_BYTES + 1)
    if len(data) > _MAX_FILE_BYTES:
        raise SettingError(f"{path} is too large to be a config file")
    return data


class _Loading:
    def __init__(self) -> None:
        self.settings = Settings()
        self.stated = self.settings.in_file
        self._open_files: list[str] = []

    def read(self, path: str, place: str) -> None:
        real_path = os.path.realpath(path)
        if real_path in self._open_files:
            raise SettingError(f"{place}{path} includes itself")
        try:
            data = read_config_file(path)
        except OSError as error:
            raise SettingError(f"{place}cannot read config file {path}: {error.strerror}") from None
        self._open_files.append(real_path)
        self.apply(parse_config(data, path))
        self._open_files.pop()

    def apply(self, lines: Iterable[Line]) -> None:
        for line in lines:
            name = line.name.decode("latin-1")
            directive = _INCLUDE if name == "include" else find(line.name)
            if directive is not None:
                self._set(directive, line)
            elif name == "user":
                self._add_user(line)
            elif name == "rename-command":
                if len(line.values) != 2:
                    raise SettingError(f"{line.place}: {name}: it takes a name and a new name")
                self.settings.rename_lines.append((line.place, line.values))
            elif name in REFUSED_LINES:
                raise _refusal(line)
            elif name not in OBSOLETE_LINES:
                raise _unknown(line)

    def finish(self) -> Settings:
        settings = self.settings
        if settings.aclfile and settings.user_lines:
            place, _ = settings.user_lines[0]
            raise SettingError(f"{place}: user: with an aclfile, all users must be in that file")
        # Redis opens its files after it has moved to `dir`.
        for directive in DIRECTIVES:
            if isinstance(directive.kind, Path) and getattr(settings, directive.attribute):
                path = self._resolve(getattr(settings, directive.attribute))
                setattr(settings, directive.attribute, path)
        settings.follow_appendonly()
        failover.check(settings)
        return settings

    def _set(self, directive: Directive[Any], line: Line) -> None:
        value = _parse_value(directive, line)
        if directive is _INCLUDE:
            self._include(value, line.place)
            return
        if directive.name == "dir":
            if not value:
                raise SettingError(f"{line.place}: dir can't be empty")
            # Redis refuses a folder that is missing, and aofd creates it. Below an earlier `dir`,
            # `--dir data` would start empty in data/data once CONFIG REWRITE has saved the first.
            below = self._resolve(value)
            value = below if os.path.isdir(below) else os.path.abspath(value)
        earlier = getattr(self.settings, directive.attribute)
        value = directive.kind.merge(earlier, value, in_file=True)
        setattr(self.settings, directive.attribute, value)
        self.settings.given.add(directive.name)
        if directive.name.startswith("tls-"):
            self.settings.tls_places[directive.name] = line.place
        if directive.can_change:
            self.stated[directive.name] = directive.kind.format(value)

    def _add_user(self, line: Line) -> None:
        settings = self.settings
        settings.user_lines.append((line.place, line.values))
        if line.values and self._open_files != [os.path.realpath(settings.config_file)]:
            settings.users_elsewhere[line.values[0]] = line.place

    def _include(self, pattern: str, place: str) -> None:
        paths = [pattern]
        if any(wildcard in pattern for wildcard in "*?["):
            from glob import glob

            paths = sorted(glob(pattern, root_dir=self.settings.dir))
        for path in paths:
            self.read(self._resolve(path), f"{place}: ")

    def _resolve(self, path: str) -> str:
        """Redis moves to `dir` as soon as it reads that line, so later paths start there."""
        return os.path.abspath(os.path.join(self.settings.dir, path))


_INCLUDE: Final = Directive(Path(), "")


def _parse_value(directive: Directive[Any], line: Line) -> Any:
    name = line.name.decode()
    if not line.values or (len(line.values) > 1 and not directive.kind.many_words):
        hint = ""
        if line.values:
            is_comment = line.values[1].startswith(b"#")
            hint = "; a comment needs a line of its own" if is_comment else "; it takes one"
        raise SettingError(f"{line.place}: {name}: wrong number of arguments{hint}")
    text = b" ".join(line.values)
    try:
        return directive.parse(text)
    except ValueError as error:
        shown = "" if directive.secret else " " + quote(text[:_MAX_SHOWN_BYTES])
        raise SettingError(f"{line.place}: {name}{shown}: {error}") from None


def _refusal(line: Line) -> SettingError:
    name = line.name.decode()
    return SettingError(f"{line.place}: {name}: {unsupported(REFUSED_LINES[name])}")


def _unknown(line: Line) -> SettingError:
    from difflib import get_close_matches

    # In `requirepass=secret`, or with a no-break space for the blank, the name runs into the value.
    name = line.name[:_MAX_SHOWN_BYTES]
    length = len(name) - len(name.lstrip(b"abcdefghijklmnopqrstuvwxyz0123456789-_"))
    shown = quote(name[: length + 1]) + ("..." if len(name) > length + 1 else "")
    known = [*BY_NAME, "include", "user", "rename-command"]
    nearest = get_close_matches(name[: length or None].decode("latin-1"), known, n=1, cutoff=0)[0]
    return SettingError(f"{line.place}: unknown directive {shown}; the nearest is {nearest}")
